// Validator sets are immutable: a change gives a new set.
import { addressOf, merkleRoot, PUBLIC_KEY_BYTES } from '@encke/crypto';
import { type abci, type PublicKey, SimpleValidator, type Validator, type ValidatorSet } from '@encke/proto';
import { ensure, ensureSame, hex } from './invalid.ts';
import { highestPriority, incrementPriorities, normalizePriorities } from './priorities.ts';

export const MAX_TOTAL_POWER = (2n ** 63n - 1n) / 8n;
export const NO_VALIDATORS: ValidatorSet = { validators: [], totalVotingPower: 0n };

const sumPower = (validators: Validator[]) => validators.reduce((sum, { votingPower }) => sum + votingPower, 0n);

/** The order of a set: by falling power, then by address. */
export function byPower(a: Validator, b: Validator): number {
  return a.votingPower === b.votingPower ? a.address.compare(b.address) : a.votingPower > b.votingPower ? -1 : 1;
}

/** Sums the validators' power. The field of that name is zero in sets that come from the wire. */
export function totalPower(set: ValidatorSet): bigint {
  return sumPower(set.validators);
}

export function isOverTwoThirds(power: bigint, total: bigint): boolean {
  return 3n * power > 2n * total;
}

export function isOverOneThird(power: bigint, total: bigint): boolean {
  return 3n * power > total;
}

export function indexOfValidator(set: ValidatorSet, address: Buffer): number {
  return set.validators.findIndex((validator) => validator.address.equals(address));
}

export function findValidator(set: ValidatorSet, address: Buffer): Validator | undefined {
  return set.validators[indexOfValidator(set, address)];
}

export function proposerOf(set: ValidatorSet): Validator {
  return set.proposer ?? highestPriority(set.validators);
}

const hashes = new WeakMap<ValidatorSet, Buffer>();

export function hashValidators(set: ValidatorSet): Buffer {
  const hash = hashes.get(set) ?? merkleRoot(set.validators.map(SimpleValidator.encode));
  hashes.set(set, hash);
  return hash;
}

/** CometBFT's IncrementProposerPriority, on a copy. Each height and each round advances the set once. */
export function rotateProposer(set: ValidatorSet, times = 1): ValidatorSet {
  const validators = set.validators.map((validator) => ({ ...validator }));
  const totalVotingPower = sumPower(validators);
  normalizePriorities(validators, totalVotingPower);
  let { proposer } = set;
  for (let count = 0; count < times; count++) proposer = incrementPriorities(validators, totalVotingPower);
  const rotated = { validators, proposer, totalVotingPower };
  // Priorities are no part of the hash.
  const hash = hashes.get(set);
  if (hash) hashes.set(rotated, hash);
  return rotated;
}

/** Adds, changes and, for a power of zero, removes validators. The caller rotates the proposer afterwards. */
export function updateValidators(set: ValidatorSet, updates: readonly abci.ValidatorUpdate[]): ValidatorSet {
  if (updates.length === 0) return set;
  const members = new Map(set.validators.map((validator) => [hex(validator.address), { ...validator }]));
  const seen = new Set<string>();
  const newcomers: Validator[] = [];
  let removedPower = 0n;
  for (const { pubKey, power } of updates) {
    checkPublicKey(pubKey);
    const address = addressOf(pubKey);
    const name = hex(address);
    const member = members.get(name);
    ensure(!seen.has(name), `the validator ${name} is listed twice`);
    ensure(power >= 0n, `the validator ${name} has the negative power ${power}`);
    seen.add(name);
    if (power === 0n) {
      ensure(member, `the validator ${name} has no power and is not in the set`);
      removedPower += member.votingPower;
      members.delete(name);
    } else if (member) {
      member.votingPower = power;
    } else {
      // The key is copied, so that the set doesn't keep a whole app response alive.
      const ownKey = { ...pubKey, value: Buffer.from(pubKey.value) };
      const newcomer = { address, pubKey: ownKey, votingPower: power, proposerPriority: 0n };
      newcomers.push(newcomer);
      members.set(name, newcomer);
    }
  }
  const validators = [...members.values()].sort(byPower);
  const totalVotingPower = sumPower(validators);
  ensure(validators.length > 0, 'the updates would leave no validator');
  ensure(totalVotingPower <= MAX_TOTAL_POWER, `the total power of ${totalVotingPower} is over ${MAX_TOTAL_POWER}`);
  // A new validator starts with a low priority, so that leaving and rejoining doesn't let it propose sooner.
  const penaltyBase = totalVotingPower + removedPower;
  for (const newcomer of newcomers) newcomer.proposerPriority = -(penaltyBase + (penaltyBase >> 3n));
  normalizePriorities(validators, totalVotingPower);
  return { validators, proposer: undefined, totalVotingPower };
}

/** The first set of a chain, with its first proposer chosen. */
export function createValidators(members: readonly abci.ValidatorUpdate[]): ValidatorSet {
  return members.length === 0 ? NO_VALIDATORS : rotateProposer(updateValidators(NO_VALIDATORS, members));
}

export function checkPublicKey({ kind, value }: PublicKey): void {
  ensure(value.length === PUBLIC_KEY_BYTES[kind], () => `a public key of type ${kind} has ${value.length} bytes`);
}

function checkValidator({ address, pubKey, votingPower }: Validator): void {
  checkPublicKey(pubKey);
  ensure(votingPower >= 0n, () => `the validator ${hex(address)} has the negative power ${votingPower}`);
  ensureSame("a validator's address", address, addressOf(pubKey));
}

/** Checks the form of a set that came from outside. */
export function checkValidators(set: ValidatorSet): void {
  ensure(set.validators.length > 0, 'a validator set is empty');
  set.validators.forEach(checkValidator);
  ensure(totalPower(set) <= MAX_TOTAL_POWER, `a validator set's total power is over ${MAX_TOTAL_POWER}`);
  ensure(set.proposer && findValidator(set, set.proposer.address), "a validator set's proposer is not in it");
  checkValidator(set.proposer);
}
