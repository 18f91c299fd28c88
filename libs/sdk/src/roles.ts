import { cosmos } from '@encke/proto';
import type { AuthKeeper } from './auth/auth.ts';
import type { Context } from './context.ts';
import { defineModule } from './define-module.ts';
import { defineErrors } from './errors.ts';
import { eachOf, fieldsOf } from './genesis-json.ts';
import { defineMessage } from './message.ts';
import type { Module } from './module.ts';
import { MAX_SIGNERS } from './tx.ts';

interface Role {
  name: string;
  threshold: number;
  members: readonly string[];
}

const ROLES = 'roles';
const MAX_NAME_BYTES = 64;

const errors = defineErrors(ROLES, { invalid: 2, exists: 3, unknown: 4, notMember: 5, tooFewMembers: 6 });

export const roleKey = (address: string): string => `role/${address}`;

/** Its response is a protobuf message whose field 1 is the role's address. */
export const MsgCreateRole = defineMessage('/encke.roles.v1.MsgCreateRole', {
  creator: 'signer',
  name: 'string',
  threshold: 'uint64',
  members: 'strings',
});

export const MsgActAsRole = defineMessage('/encke.roles.v1.MsgActAsRole', {
  members: 'signers',
  role: 'string',
  messages: 'messages',
});

function checkRole({ name, threshold, members }: Role): void {
  if (typeof name !== 'string' || Buffer.byteLength(name) > MAX_NAME_BYTES) {
    throw errors.invalid(`a role's name is text of up to ${MAX_NAME_BYTES} bytes`);
  }
  if (members.length > MAX_SIGNERS) throw errors.invalid(`a role has up to ${MAX_SIGNERS} members`);
  if (new Set(members).size < members.length) throw errors.invalid('a member is listed twice');
  if (!Number.isInteger(threshold) || threshold < 1 || threshold > members.length) {
    throw errors.invalid(`the threshold is ${threshold}, and must be from 1 to the ${members.length} members`);
  }
}

const actAs = MsgActAsRole.handle((context, { members: present, role: address, messages }) => {
  const record = context.store.get(roleKey(context.checkAddress(address)));
  if (!record) throw errors.unknown(`there is no role at ${address}`);
  const { threshold, members } = JSON.parse(record) as Role;
  const stranger = present.find((member) => !members.includes(member));
  if (stranger) throw errors.notMember(`${stranger} is not a member of the role`);
  const { size } = new Set(present);
  if (size < threshold) throw errors.tooFewMembers(`the role needs ${threshold} members, and ${size} signed`);
  const asRole = context.grant(context.actor(record));
  for (const message of messages) asRole.dispatch(message);
});

/** Accounts that hold coins and send any message, when enough of their members sign. */
export function rolesModule(auth: AuthKeeper): Module {
  /** The address follows from all of the role's terms, so nobody can take it over by creating the role first. */
  function create(context: Context, role: Role): string {
    checkRole(role);
    const { name, threshold, members } = role;
    const record = JSON.stringify({ name, threshold, members: members.toSorted() });
    const address = context.accountOf(context.actor(record));
    if (context.store.get(roleKey(address))) throw errors.exists(`the role already exists, at ${address}`);
    for (const each of [...members, address]) auth.open(context, each);
    context.store.set(roleKey(address), record);
    context.emit('role', { name, address });
    return address;
  }

  const createRole = MsgCreateRole.handle((context, { name, threshold, members }) => {
    const address = create(context, { name, threshold: Number(threshold), members });
    return cosmos.CreateRoleResponse.encode({ address });
  });

  return defineModule({
    name: ROLES,
    errors,
    messages: [createRole, actAs],
    genesis(context, state = {}) {
      eachOf('roles', fieldsOf(state, 'roles').roles, (json) => {
        const { name = '', threshold, members } = fieldsOf(json, 'name', 'threshold', 'members');
        return create(context, { name, threshold, members: eachOf('members', members, String) } as Role);
      });
    },
  });
}
