import { hex } from '@encke/chain';
import * as json from '@encke/chain-json';
import { testConfig } from '@encke/config/testing';
import { sha256 } from '@encke/crypto';
import Ajv from 'ajv';
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { nodeRoutes } from './node-routes.ts';
import { startBusyNode } from './test-busy-node.ts';

const openapi = JSON.parse(fs.readFileSync(new URL('../../../docs/openapi.json', import.meta.url), 'utf8'));
const config = testConfig({ rpc: { unsafe: true } });
fs.rmSync(config.home, { recursive: true });
const routes = nodeRoutes({ settings: config, actors: {} }, {});
const overHttp = Object.keys(routes).filter((name) => !routes[name].webSocketOnly);

test('the file has exactly the routes, with their parameters in order', () => {
  const described = Object.entries(openapi.paths)
    .filter(([path]) => path !== '/' && path !== '/websocket')
    .map(([path, { get }]) => [
      path.slice(1),
      get.parameters.map(({ name, schema, content }) => [name, (schema ?? content['application/json'].schema).type]),
    ]);
  const served = Object.entries(routes).map(([name, { params }]) => [
    name,
    Object.entries(params).map(([key, { type }]) => [key, type]),
  ]);
  expect(Object.fromEntries(described)).toEqual(Object.fromEntries(served));
  expect(openapi.components.schemas.Request.properties.method.enum.toSorted()).toEqual(overHttp.toSorted());
});

test("each route's answer fits its schema, which has no field missing", async () => {
  const { client, evidence, blockId } = await startBusyNode();
  const addresses = '["id@127.0.0.1:1"]';
  const given = { height: 1, prove: true, tx: '"d=4"', data: '"a"', query: `"note.by='ann'"` };
  Object.assign(given, {
    seeds: addresses,
    peers: addresses,
    evidence: JSON.stringify(json.evidence.toJson(evidence)),
  });
  const ajv = new Ajv().addSchema(openapi, 'openapi');
  async function check(name, query, status) {
    const answer = await client.request(`/${name}?${new URLSearchParams(query)}`);
    const schema = openapi.paths[`/${name}`].get.responses[status].content['application/json'].schema;
    ajv.validate(JSON.parse(JSON.stringify(schema).replaceAll('"#/', '"openapi#/')), answer.body);
    expect.soft([answer.status, ajv.errors], name).toEqual([status, null]);
  }
  await check('block', {}, 200);
  await check('block', { height: 99 }, 500);
  for (const name of overHttp) {
    await check(name, { ...given, hash: hex(name === 'tx' ? sha256(Buffer.from('a=1')) : blockId.hash) }, 200);
  }
});
