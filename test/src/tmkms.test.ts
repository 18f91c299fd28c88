// It needs COMETBFT_BIN, and tmkms 0.14 as TMKMS_BIN. Version 0.15.0 drops vote extensions, with any node.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { DEFAULT_PARAMS } from '@encke/chain';
import { freePort, PEER, Program, until } from '@encke/testnet';
import { expect, onTestFinished, test } from 'vitest';
import { expectAgreement, TestNet } from './test-net.ts';

const TMKMS = process.env.TMKMS_BIN;

const tmkmsConfig = (dir, chainId, address) => `
[[chain]]
id = "${chainId}"
key_format = { type = "hex" }
state_file = "${dir}/tmkms-state.json"
sign_extensions = true

[[providers.softsign]]
chain_ids = ["${chainId}"]
path = "${dir}/consensus.key"

[[validator]]
chain_id = "${chainId}"
addr = "${address}"
secret_key = "${dir}/connection.key"
protocol_version = "v0.34"
reconnect = true
`;

test.runIf(process.env.COMETBFT_BIN && TMKMS)(
  'tmkms signs votes and extensions, across a kill of it and of the node',
  { timeout: 120_000 },
  async () => {
    const network = new TestNet([10, 10], { params: { ...DEFAULT_PARAMS, abci: { voteExtensionsEnableHeight: 1n } } });
    const { dir, genesis } = network;
    const address = `tcp://127.0.0.1:${await freePort()}`;
    const verified = [];
    const app = (name) => ({
      extendVote: ({ height }) => ({ voteExtension: Buffer.from(`${name} at ${height}`) }),
      verifyVoteExtension: ({ voteExtension }) => void verified.push(String(voteExtension)),
    });
    const validator = await network.add({
      settings: { priv_validator_laddr: address, ...(await network.host(app('tmkms'))) },
    });
    // CometBFT checks each extension's signature, and makes no block without the other validator.
    const witness = await network.add({ command: PEER, settings: await network.host(app('witness')) });

    const keyFile = path.join(validator.home, 'config/priv_validator_key.json');
    execFileSync(TMKMS, ['softsign', 'import', keyFile, `${dir}/consensus.key`]);
    execFileSync(TMKMS, ['softsign', 'keygen', `${dir}/connection.key`]);
    fs.rmSync(keyFile);
    fs.writeFileSync(`${dir}/tmkms.toml`, tmkmsConfig(dir, genesis.chainId, address));
    function startSigner() {
      const signer = new Program([TMKMS], ['start', '-c', `${dir}/tmkms.toml`]);
      onTestFinished(() => signer.stop('SIGKILL'));
      return signer;
    }
    const advance = async () => witness.reach((await witness.height()) + 4);

    const signer = startSigner();
    await Promise.all([validator.start(), witness.start()]);
    await advance();
    await signer.stop('SIGKILL');
    await until('the node has lost its signer', () => validator.output.includes('Lost a remote signer'));
    startSigner();
    await advance();
    await validator.stop('SIGKILL');
    await validator.start();
    await advance();

    const height = await witness.height();
    expect(verified).toContain(`tmkms at ${height}`);
    await expectAgreement(network.nodes);
    expect(witness.output).not.toMatch(/conflicting vote/i);
  },
);
