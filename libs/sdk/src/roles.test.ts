import { cosmos } from '@encke/proto';
import { expect, test } from 'vitest';
import { MsgActAsRole, MsgCreateRole } from './roles.ts';
import { alice, bob, carol, dave, send, TestApp, verdictOf } from './testing.ts';

const addresses = (users) => users.map(({ address }) => address);
const create = (threshold, members) =>
  MsgCreateRole.pack({ creator: alice.address, name: 'board', threshold, members: addresses(members) });
const actAs = (role, members, ...messages) =>
  MsgActAsRole.pack({ role: role.address, members: addresses(members), messages });

async function fundedRole(chain, threshold, members) {
  const { data } = await chain.run([alice], [create(threshold, members)]);
  const role = cosmos.CreateRoleResponse.decode(cosmos.TxMsgData.decode(data).msgResponses[0].value);
  await chain.run([alice], [send(alice, role, '100btc')]);
  return role;
}

test('a role spends only with enough of its own members', async () => {
  const chain = new TestApp().init();
  const role = await fundedRole(chain, 2n, [alice, bob, dave]);
  const pay = send(role, carol, '10btc');
  const attempt = async (signers, message) => verdictOf(await chain.run(signers, [message]));
  expect(await attempt([alice], actAs(role, [alice], pay))).toBe('roles 6');
  expect(await attempt([alice], actAs(role, [alice, alice], pay))).toBe('roles 6');
  expect(await attempt([alice], actAs(role, [alice, bob], pay))).toBe('sdk 4');
  expect(await attempt([alice, carol], actAs(role, [alice, carol], pay))).toBe('roles 5');
  expect(await attempt([alice], actAs(carol, [alice], pay))).toBe('roles 4');
  expect(await attempt([alice], pay)).toBe('sdk 8');
  expect(await attempt([alice, bob], actAs(role, [alice, bob], pay, send(carol, bob, '1btc')))).toBe('sdk 4');
  expect(chain.coins(role)).toBe('100btc');
  expect(await attempt([dave, bob], actAs(role, [dave, bob], pay))).toBe('ok');
  expect([chain.coins(role), chain.coins(carol)]).toEqual(['90btc', '1010btc,100gold']);
});

test('a role can be a member of another', async () => {
  const chain = new TestApp().init();
  const inner = await fundedRole(chain, 1n, [bob]);
  const top = await fundedRole(chain, 1n, [inner]);
  await chain.run([bob], [actAs(inner, [bob], actAs(top, [inner], send(top, dave, '1btc')))]);
  expect(chain.coins(dave)).toBe('1btc');
});

test('bad terms and a repeat are refused', async () => {
  const chain = new TestApp().init();
  await fundedRole(chain, 1n, [alice, bob]);
  for (const [threshold, members, verdict] of [
    [0n, [alice], 'roles 2'],
    [2n, [alice], 'roles 2'],
    [2n, [alice, alice], 'roles 2'],
    [1n, [{ address: 'nobody' }], 'sdk 7'],
    [1n, [bob, alice], 'roles 3'],
  ]) {
    expect(verdictOf(await chain.run([alice], [create(threshold, members)]))).toBe(verdict);
  }
});
