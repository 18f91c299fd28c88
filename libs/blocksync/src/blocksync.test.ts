import { withEmptyExtensions } from '@encke/chain';
import { TestChain, testKey } from '@encke/chain/testing';
import { Block, type blocksync, ExtendedCommit, ExtendedCommitSig } from '@encke/proto';
import { describe, expect, test } from 'vitest';
import {
  changesBlocks,
  claims,
  EXTENDED,
  makeChain,
  TestSyncNode,
  PLAIN,
  request,
  silent,
  status,
  type Tamper,
} from './test-node.ts';

describe('syncing', () => {
  test('fetches from several peers across a change of validators, and starts consensus at once', () => {
    const node = new TestSyncNode().connect('a').connect('b').start();
    expect([node.startedAt(), node.dropped(), node.of('verify').length]).toEqual([[39], [], 39]);
    expect(Math.min(node.askedOf('a'), node.askedOf('b'))).toBeGreaterThan(10);
    expect(node.core.progress()).toEqual({ syncing: false, targetHeight: 40 });
  });

  test('verifies later commits while a block executes, and reports progress', () => {
    const node = new TestSyncNode();
    node.executes = false;
    node.connect('a').start();
    expect([node.of('commitBlock').length, node.of('verify').length]).toEqual([1, 11]);
    node.handleInput({ kind: 'committed', state: PLAIN.blocks[0]!.after }).wait(5);
    expect(node.of('progress')).toMatchObject([{ height: 1, targetHeight: 40, blocksPerSecond: 0.2 }]);
  });

  test('takes extended commits, and starts from an initial height', () => {
    expect(new TestSyncNode(EXTENDED).connect('a').start().startedAt()).toEqual([20]);
    expect(new TestSyncNode(makeChain(3, { initialHeight: 500 })).connect('a').start().startedAt()).toEqual([501]);
  });

  test('re-encodes a block that a peer encoded in another way', () => {
    const padded: Tamper = (message) =>
      message.kind === 'blockResponse'
        ? { ...message, value: { block: Buffer.concat([message.value.block, Buffer.from([0x78, 1])]) } }
        : message;
    const node = new TestSyncNode().connect('a', 5, padded).start();
    expect([node.startedAt(), node.dropped()]).toEqual([[4], []]);
  });
});

describe('starting consensus', () => {
  test('a fresh network starts as soon as one peer has answered', () => {
    const node = new TestSyncNode().start().wait(30);
    expect(node.startedAt()).toEqual([]);
    expect(node.connect('a', 0).startedAt()).toEqual([0]);
  });

  test('a validator with a third of the power waits for nobody, also when its key comes late', () => {
    const [third, less] = [makeChain(0, { powers: [1, 1, 1] }), makeChain(0, { powers: [33, 67] })];
    const validatorKey = testKey(0).pubKey;
    expect(new TestSyncNode(third, 0, validatorKey).connect('liar', 0, claims(99, silent)).start().startedAt()).toEqual(
      [0],
    );
    expect(new TestSyncNode(less, 0, validatorKey).start().startedAt()).toEqual([]);
    const node = new TestSyncNode(third).handleInput({ kind: 'start', state: third.state });
    expect(node.of('askValidatorKey')).toHaveLength(1);
    expect(node.handleInput({ kind: 'validatorKey', validatorKey }).startedAt()).toEqual([0]);
  });

  test('after a snapshot, it waits for a block with its extended commit', () => {
    const node = new TestSyncNode(EXTENDED, 8);
    const { seenCommit } = node.store;
    node.store.seenCommit = (height) => (height === 8 ? withEmptyExtensions(seenCommit(8)!) : seenCommit(height));
    expect(node.connect('a', 8).start().wait(5).startedAt()).toEqual([]);
    expect(node.connect('b', 9).startedAt()).toEqual([9]);
  });

  test('a block that arrives after the switch is no offence', () => {
    const node = new TestSyncNode().connect('a', 3).start();
    node.receive('a', { kind: 'blockResponse', value: { block: PLAIN.blocks[3]!.block.bytes } });
    expect([node.startedAt(), node.dropped()]).toEqual([[2], []]);
  });
});

describe('bad peers', () => {
  const flip = (bytes: Buffer) => (bytes[0]! ^= 1);
  test.each<[string, TestChain, Tamper]>([
    ['other transactions', PLAIN, changesBlocks(({ data }) => flip(data.txs[0]!))],
    ['a false validators hash', PLAIN, changesBlocks(({ header }) => flip(header.validatorsHash))],
    [
      'a wrong last signature',
      PLAIN,
      changesBlocks((b) => b.header.height > 1 && flip(b.lastCommit!.signatures[3]!.signature)),
    ],
    ['too few signatures', PLAIN, changesBlocks(({ lastCommit }) => lastCommit!.signatures.pop())],
    ['no last commit', PLAIN, changesBlocks((block) => (block.lastCommit = undefined))],
    [
      'a wrong extension',
      EXTENDED,
      changesBlocks((_, commit) => commit && (commit.signatures[3]!.extension = Buffer.from('x'))),
    ],
    [
      'no extended commit',
      EXTENDED,
      (m) => (m.kind === 'blockResponse' ? { ...m, value: { block: m.value.block } } : m),
    ],
  ])('only the peer that sends %s is dropped', (_, chain, tamper) => {
    for (const order of [
      ['liar', 'honest'],
      ['honest', 'liar'],
    ]) {
      const node = new TestSyncNode(chain);
      for (const peer of order) node.connect(peer, undefined, peer === 'liar' ? tamper : undefined);
      expect([node.start().dropped(), node.startedAt()]).toEqual([['liar'], [chain === PLAIN ? 39 : 20]]);
    }
  });

  test('former validators cannot forge the blocks after their term', () => {
    const fork = new TestChain(PLAIN.genesis);
    for (let n = 1; n <= 20; n++) fork.extend([Buffer.alloc(4, n)]);
    const forged: Tamper = (message) => {
      const height = message.kind === 'blockResponse' ? Block.decode(message.value.block).header.height : 0;
      return height < 12 ? message : { kind: 'blockResponse', value: { block: fork.blocks[height - 1]!.block.bytes } };
    };
    const node = new TestSyncNode().connect('liar', 20, forged).start();
    expect([node.dropped(), node.connect('honest').startedAt()]).toEqual([['liar'], [39]]);
  });

  const tooManySignatures = ExtendedCommit.create({ signatures: Array(10_001).fill(ExtendedCommitSig.create()) });
  test.each<[string, blocksync.Message | Buffer, string]>([
    ['a lower height', status(8, 3), 'down to'],
    ['a lower base', status(9, 2), 'down to'],
    ['a base above its height', status(10, 11), 'from 11 to 10'],
    ['a negative request', request(-1), 'height -1'],
    [
      'a block that was not asked for',
      { kind: 'blockResponse', value: { block: PLAIN.blocks[0]!.block.bytes } },
      'not asked',
    ],
    [
      'a huge commit',
      { kind: 'blockResponse', value: { block: Buffer.alloc(0), extCommit: tooManySignatures } },
      'over 10000 items',
    ],
    ['no body', Buffer.alloc(0), 'missing'],
    ['noise', Buffer.from('1aff', 'hex'), 'malformed'],
  ])('a peer that sends %s is dropped', (_, message, reason) => {
    const node = new TestSyncNode().connect('a', 0, silent).receive('a', status(9, 3), message);
    expect(node.of('drop')).toMatchObject([{ peer: 'a', reason: expect.stringContaining(reason) }]);
  });

  test('a peer that lacks what it claims costs no time, and a silent one a few seconds', () => {
    expect(new TestSyncNode().connect('liar', 0, claims(1e9)).connect('honest').start().startedAt()).toEqual([39]);
    const node = new TestSyncNode().connect('mute', 0, claims(1e9, silent)).connect('honest').start();
    expect([node.wait(8).startedAt(), node.dropped()]).toEqual([[39], []]);
    expect(node.wait(160).dropped()).toEqual(['mute']);
  });

  test('liars who keep connecting do not keep the node from consensus', () => {
    const node = new TestSyncNode(PLAIN, 39).connect('first', 0, claims(1e9, silent)).connect('honest').start();
    for (let n = 0; n < 8; n++) node.connect(`liar${n}`, 0, claims(1e9, silent)).wait(1);
    expect(node.startedAt()).toEqual([39]);
  });

  test('the only peer may be slow', () => {
    const late: blocksync.Message[] = [];
    const node = new TestSyncNode()
      .connect(
        'slow',
        9,
        claims(9, (message) => void late.push(message)),
      )
      .start();
    expect(node.wait(60).startedAt()).toEqual([]);
    expect([node.receive('slow', ...late).startedAt(), node.dropped()]).toEqual([[8], []]);
  });
});

describe('while consensus runs', () => {
  test('goes back to block sync when far behind, and starts consensus again', () => {
    const node = new TestSyncNode().connect('level', 0).start();
    node.length = 3;
    expect(node.connect('near', 10).of('pauseConsensus')).toEqual([]);
    expect(node.connect('far').of('pauseConsensus')).toMatchObject([{ height: 3, targetHeight: 40 }]);
    expect([node.startedAt(), node.dropped()]).toEqual([[0, 39], []]);
  });

  test('a validator with a third of the power catches up in one go', () => {
    const node = new TestSyncNode(PLAIN, 12, testKey(9).pubKey).start().connect('far');
    expect(node.startedAt()).toEqual([12, 39]);
  });

  test.each([
    ['a bare claim', 0, claims(1000, silent)],
    ['forged blocks', 40, changesBlocks(({ data }) => data.txs.pop())],
    ['a claim with proof of one block only', 7, claims(1000)],
  ])('%s does not pause consensus', (_, length, tamper) => {
    const node = new TestSyncNode(PLAIN, 5).connect('level', 5).start().connect('liar', length, tamper).wait(20);
    expect([node.of('pauseConsensus'), node.length]).toEqual([[], 5]);
  });
});

describe('serving', () => {
  test('tells its status at once and on request, and says which blocks it lacks', () => {
    const node = new TestSyncNode(EXTENDED, 6).connect('a', 0, silent);
    node.receive('a', { kind: 'statusRequest', value: {} }, request(4), request(5), request(7));
    expect(node.sentTo('a')).toMatchObject([
      status(6),
      status(6),
      { value: { block: EXTENDED.blocks[3]!.block.bytes, extCommit: undefined } },
      { value: { extCommit: { height: 5 } } },
      { kind: 'noBlockResponse', value: { height: 7 } },
    ]);
  });

  test('queues little for a peer that does not read, and drops it if it keeps asking', () => {
    const node = new TestSyncNode(makeChain(1, { txBytes: 600_000 }), 1).connect('a', 0, silent);
    node.receive('a', ...Array(20).fill(request(1)));
    expect([node.sentTo('a').length, node.of('drain').length]).toEqual([3, 1]);
    expect(node.handleInput({ kind: 'drained', peer: 'a' }).sentTo('a')).toHaveLength(5);
    expect(node.receive('a', ...Array(300).fill(request(1))).dropped()).toEqual(['a']);
  });
});
