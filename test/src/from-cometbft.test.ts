import fs from 'node:fs';
import path from 'node:path';
import { DEFAULT_PARAMS } from '@encke/chain';
import { ENCKE, freePort, PEER, Program, until } from '@encke/testnet';
import { describe, expect, onTestFinished, test } from 'vitest';
import { hashFiles } from './file-hashes.ts';
import { expectAgreement, TestNet } from './test-net.ts';

const SIGN_STATE = 'data/priv_validator_state.json';
const WAL = 'data/cs.wal/wal';
const PREVOTE_STEP = 2;

const lastSigned = (home) => JSON.parse(fs.readFileSync(path.join(home, SIGN_STATE), 'utf8'));

async function expectNoDoubleVote(nodes) {
  for (let height = await nodes[0].height(); height > 0; height--) {
    const { block } = await nodes[0].rpc('block', { height: String(height) });
    expect(block.evidence.evidence).toEqual([]);
  }
  for (const node of nodes) expect(node.output).not.toMatch(/voted twice|conflicting vote/i);
}

describe.runIf(process.env.COMETBFT_BIN)('beside CometBFT', () => {
  test('a validator moves to Encke within a height, and its home keeps all that CometBFT wrote', async () => {
    // No block is made without all three.
    const nodes = await new TestNet([10, 10, 10]).startAll([PEER, PEER, ENCKE]);
    const [mover, witness, absent] = nodes;
    await witness.reach(2);
    await witness.commit('before=1');

    if (process.platform === 'linux') {
      for (const command of ['start', 'unsafe-reset-all']) {
        const second = new Program(ENCKE, [command, '--home', mover.home]);
        expect(await second.exited).toBe(1);
        expect(second.output).toContain(`in use by CometBFT, as process ${mover.program.child.pid}`);
      }
      expect(fs.existsSync(path.join(mover.home, 'data/encke'))).toBe(false);
    }

    await absent.stop();
    const stalledAt = await until('it has voted at a height that is stalled', async () => {
      const { height, step } = lastSigned(mover.home);
      return Number(height) >= Number(lastSigned(absent.home).height) &&
        Number(height) > (await witness.height()) &&
        step >= PREVOTE_STEP
        ? Number(height)
        : 0;
    });
    await mover.stop('SIGKILL');
    const { [WAL]: wal, [SIGN_STATE]: signState, 'config/addrbook.json': _, ...theirs } = hashFiles(mover.home);

    mover.command = ENCKE;
    await mover.start();
    expect(mover.output).toMatch(/This is a CometBFT home.*encke bootstrap-state/);
    await absent.start();
    await witness.reach(stalledAt + 4);
    await expectAgreement(nodes);
    expect(await mover.query('before')).toBe('1');
    await expectNoDoubleVote([witness, mover, absent]);

    await mover.stop();
    expect(hashFiles(mover.home)[SIGN_STATE]).not.toBe(signState);
    expect((await mover.cli('reset-state')).code).toBe(0);
    expect(Object.keys(theirs)).toContain('data/blockstore.db/CURRENT');
    expect(hashFiles(mover.home)).toMatchObject({ ...theirs, [`${WAL}.cometbft`]: wal });
  });

  test.each(['tcp', 'unix'])('priv_val_server signs votes and extensions over %s, across a kill', async (transport) => {
    const network = new TestNet([10, 10], { params: { ...DEFAULT_PARAMS, abci: { voteExtensionsEnableHeight: 1n } } });
    const address = transport === 'tcp' ? `tcp://127.0.0.1:${await freePort()}` : `unix://${network.dir}/signer.sock`;
    const validator = await network.add({ settings: { priv_validator_laddr: address } });
    // CometBFT checks each extension's signature, and makes no block without the other validator.
    const witness = await network.add({ command: PEER });
    const key = path.join(network.dir, 'key.json');
    fs.renameSync(path.join(validator.home, 'config/priv_validator_key.json'), key);

    function startSigner() {
      const signer = new Program(
        [path.join(path.dirname(PEER[0]), 'priv_val_server'), '-addr', address, '-chain-id', network.genesis.chainId],
        ['-priv-key', key, '-priv-state', path.join(validator.home, SIGN_STATE)],
      );
      onTestFinished(() => signer.stop('SIGKILL'));
      return signer;
    }

    const starting = Promise.all([validator.start(), witness.start()]);
    // It gives up after a second of dialling.
    await until('the node listens for a signer', () => validator.output.includes(address));
    const signer = startSigner();
    await starting;
    await witness.reach(3);
    await signer.stop('SIGKILL');
    const stalledAt = Number(lastSigned(validator.home).height);
    await until('the node has lost its signer', () => validator.output.includes('Lost a remote signer'));
    startSigner();
    await witness.reach(stalledAt + 4);
    await expectAgreement(network.nodes);
    await expectNoDoubleVote(network.nodes);
  });
});
