import { Refusal } from '@encke/actors';
import { type Config, hasMoreTextThan, loadGenesisMetadata } from '@encke/config';
import { GenesisDocument } from '../genesis-document.ts';
import { RawJson } from '../server/envelope.ts';
import { param } from '../server/params.ts';
import { route, type Routes } from '../server/route.ts';

const CHUNK_BYTES = 16 * 1024 * 1024;
/** Beside white space, the answer leaves out only a few keys of the file. */
const SURELY_LARGE_BYTES = CHUNK_BYTES + 1024 * 1024;
const TOO_LARGE = 'genesis response is large, please use the genesis_chunked API instead';

/** The file is not opened before a client asks for it. */
export function genesisRoutes(config: Config): Routes {
  let document: GenesisDocument | undefined;
  let isSurelyLarge: boolean | undefined;
  let lastRead: Promise<unknown> = Promise.resolve();

  /** One read at a time, so that many clients don't hold a chunk each. */
  function withDocument(answer: (document: GenesisDocument) => Promise<unknown>): Promise<unknown> {
    const read = async () => answer((document ??= await GenesisDocument.open(loadGenesisMetadata(config))));
    const result = lastRead.then(read);
    // The next read waits only for this one to end. The result or the error goes to the caller.
    lastRead = Promise.allSettled([result]).then(() => undefined);
    return result;
  }

  return {
    genesis: route({
      params: {},
      cacheable: () => true,
      answer() {
        isSurelyLarge ??= hasMoreTextThan(config.genesisFile, SURELY_LARGE_BYTES);
        if (isSurelyLarge) return Promise.reject(new Refusal(TOO_LARGE));
        return withDocument(async (genesis) => {
          if (genesis.length > CHUNK_BYTES) throw new Refusal(TOO_LARGE);
          return new RawJson(`{"genesis":${(await genesis.read(0, CHUNK_BYTES)).toString()}}`);
        });
      },
    }),
    genesis_chunked: route({
      params: { chunk: param.integer },
      cacheable: () => true,
      answer: ({ chunk = 0 }) =>
        withDocument(async (genesis) => {
          const total = Math.ceil(genesis.length / CHUNK_BYTES);
          if (chunk < 0 || chunk >= total) throw new Refusal(`chunk must be from 0 to ${total - 1}, not ${chunk}`);
          const data = await genesis.read(chunk * CHUNK_BYTES, (chunk + 1) * CHUNK_BYTES);
          return { chunk: String(chunk), total: String(total), data: data.toString('base64') };
        }),
    }),
  };
}
