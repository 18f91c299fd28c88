import { once } from 'node:events';
import http from 'node:http';
import { slowLookup } from '@encke/config/testing';
import { expect, onTestFinished, test } from 'vitest';
import { RpcClient } from './rpc-client.ts';

test("the first of a name's addresses may take more than 250 ms", async () => {
  const server = http.createServer((_, response) =>
    response.setHeader('connection', 'close').end('{"result":{"n":7}}'),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  slowLookup(['127.0.0.1', '127.0.0.2'], 300);
  const client = new RpcClient(`http://node.test:${server.address().port}`);
  expect(await client.call('health', {}, { fromJson: (json) => json })).toEqual({ n: 7 });
});
