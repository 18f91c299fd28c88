import fs from 'node:fs';
import { byPower, ensureSigned, Invalid, parseTime } from '@encke/chain';
import * as json from '@encke/chain-json';
import { expect, test } from 'vitest';
import { TrustExpired } from './errors.ts';
import { NotEnoughTrust, ONE_THIRD } from './trust.ts';
import { verifyForward } from './verifier.ts';

const folder = new URL('../../../../shared/reference/light-client/', import.meta.url);

/** The cases are in an older JSON: it has another key for the part-set header, and gives absent votes a time. */
function modernize(key, value) {
  if (key === 'block_id') return { hash: value.hash, parts: value.part_set_header };
  return value?.block_id_flag === 1 ? { block_id_flag: 1 } : value;
}

function sortedSet(source) {
  const set = json.validatorSet.fromJson(source);
  set.validators.sort(byPower);
  return set;
}

const trustIn = (block) => ({
  header: json.header.fromJson(block.signed_header.header),
  validators: sortedSet(block.next_validator_set),
});

function verdictOf(trusted, source, rules, now) {
  const block = {
    signedHeader: json.signedHeader.fromJson(source.signed_header),
    validatorSet: sortedSet(source.validator_set),
  };
  try {
    ensureSigned(verifyForward(trusted, block, rules, parseTime(now)));
    return 'SUCCESS';
  } catch (error) {
    if (error instanceof NotEnoughTrust) return 'NOT_ENOUGH_TRUST';
    if (error instanceof Invalid || error instanceof TrustExpired) return 'INVALID';
    throw error;
  }
}

test.each(fs.readdirSync(folder))('%s', (name) => {
  const { initial, input } = JSON.parse(fs.readFileSync(new URL(name, folder), 'utf8'), modernize);
  const rules = { trustingPeriodMs: Number(initial.trusting_period) / 1e6, maxClockDriftMs: 0, trustLevel: ONE_THIRD };
  let trusted = trustIn(initial);
  for (const { block, now, verdict } of input) {
    expect(verdictOf(trusted, block, rules, now)).toBe(verdict);
    if (verdict === 'SUCCESS') trusted = trustIn(block);
  }
});
