import { once } from 'node:events';
import http from 'node:http';
import { json as readJson, text as readText } from 'node:stream/consumers';
import { checkEvidence, hashEvidence } from '@encke/chain';
import * as json from '@encke/chain-json';
import { defaultConfig } from '@encke/config';
import { matches, parseQuery } from '@encke/events';
import { type Evidence, EvidenceList } from '@encke/proto';
import { param, route, serveRpc } from '@encke/rpc';
import { mutateSeparated, mutateText } from '../mutators/text.ts';
import { type OpenFuzzTarget, outcomeOf, type FuzzTarget } from '../target.ts';
import { chainWithEvidence } from './chain.ts';
import { SILENT } from './files.ts';

const QUERIES = [
  "tm.event = 'Tx' AND tx.height >= 5.5",
  "(a.b CONTAINS 'x' OR a.b EXISTS) AND a.b < 100",
  'a.b > DATE 2024-02-29 OR a.b <= TIME 2024-02-29T12:00:00.5+01:00',
];
const QUERY_WORDS = [
  'AND',
  'OR',
  'EXISTS',
  'CONTAINS',
  'DATE',
  'TIME',
  '(',
  ')',
  "'",
  '>=',
  '1.',
  '0000-01-01',
  '9999-99-99',
];

export const query: OpenFuzzTarget = () => ({
  seeds: QUERIES.map((text) => Buffer.from(text)),
  mutate: mutateText(QUERY_WORDS),
  run(input) {
    const text = input.toString();
    // Apps choose the values that queries are compared with, so the input stands in for those too.
    const tags = new Map([['a.b', ['x', '7atom', '2024-03-01', ...text.split(' ', 20)]]]);
    for (const known of QUERIES) matches(parseQuery(known), tags);
    return outcomeOf(() => matches(parseQuery(text), tags));
  },
});

/** The real server on loopback, with a route that takes a parameter of each kind. */
async function serveTestRoute(path: string): Promise<FuzzTarget['run']> {
  const faults: unknown[] = [];
  const answer = ({ evidence }: { evidence?: Evidence }) => {
    if (!evidence) return {};
    checkEvidence(evidence);
    return { hash: hashEvidence(evidence), bytes: EvidenceList.encode({ evidence: [evidence] }).length };
  };
  const { addresses } = await serveRpc({
    settings: { ...defaultConfig('.').rpc, laddr: 'tcp://127.0.0.1:0' },
    routes: { all: route({ params: param, answer }) },
    // The server answers a fault of its own with a vague error, and logs the cause.
    log: { ...SILENT, error: (_, fields) => void faults.push(fields?.error) },
  });
  const url = addresses[0]!.replace('tcp', 'http') + path;
  const options = { method: 'POST', headers: { 'content-type': 'application/x-www-form-urlencoded' } };
  return async (input) => {
    const [response] = (await once(http.request(url, options).end(input), 'response')) as [http.IncomingMessage];
    const isJson =
      response.headers['content-type'] === 'application/json' && response.headers['content-length'] !== '0';
    const replies = [await (isJson ? readJson(response) : readText(response))].flat();
    if (faults.length > 0) throw new Error(String(faults.splice(0)[0]));
    return replies.every((reply) => json.isJsonObject(reply) && 'result' in reply) ? 'taken' : 'refused';
  };
}

const HASH = 'ab'.repeat(32);
const evidenceJson = () => chainWithEvidence().evidence.map(json.evidence.toJson);

export const jsonRpc: OpenFuzzTarget = async () => {
  const call = (params: unknown) => ({ jsonrpc: '2.0', id: 1, method: 'all', params });
  const plain = { integer: '5', flag: true, text: 'text', bytes: 'YT0x', hexBytes: '6162', hash: HASH, texts: ['a'] };
  const bodies = [
    call(plain),
    [call(Object.values(plain)), call(null)],
    ...evidenceJson().map((evidence) => call({ evidence })),
  ];
  return {
    seeds: bodies.map((body) => Buffer.from(JSON.stringify(body))),
    mutate: mutateText(),
    run: await serveTestRoute('/'),
  };
};

/** A form's body is read as a URI's query is, and can hold any byte. */
export const uriParameters: OpenFuzzTarget = async () => {
  const plain = `integer=5&flag=true&text="text"&bytes=0x6162&hexBytes="ab"&hash=0x${HASH}&texts=["a"]`;
  const evidence = evidenceJson().map((each) => `evidence=${JSON.stringify(each).replaceAll('+', '%2B')}`);
  return {
    seeds: [plain, ...evidence].map((text) => Buffer.from(text)),
    mutate: mutateSeparated('&', mutateText()),
    run: await serveTestRoute('/all'),
  };
};
