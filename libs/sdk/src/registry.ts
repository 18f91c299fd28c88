import { checkAddress, checkPrefix } from './addresses.ts';
import type { PackedMessage } from './context.ts';
import { messageOf, quote, SdkError, sdkErrors } from './errors.ts';
import type { Route } from './message.ts';
import { definitions, type Module, type ModuleDefinition } from './module.ts';

/** The part of the store in which the base app keeps its own record. */
export const BASE_APP = 'app';
export const STORE_PATH = '/store';
export const SIMULATE_PATH = '/cosmos.tx.v1beta1.Service/Simulate';
const THE_SDK = 'the SDK';

export interface RoutedMessage {
  readonly typeUrl: string;
  readonly value: unknown;
  readonly signers: readonly string[];
  readonly module: string;
  readonly route: Route;
}

export interface AbciFailure {
  codespace: string;
  code: number;
  log: string;
}

/** Maps each name of one kind, such as a codespace or a query path, to the module that owns it. */
class NameOwners extends Map<string, string> {
  constructor(
    private readonly kind: string,
    reserved: string[],
  ) {
    super(reserved.map((name) => [name, THE_SDK]));
  }

  claim(name: string, module: string, advice = () => ''): void {
    const owner = this.get(name);
    if (owner) throw new Error(`the module ${module} claims the ${this.kind} "${name}", which ${owner} has${advice()}`);
    this.set(name, `the module ${module}`);
  }
}

/** An app's modules, and which of them has each message type, query path and codespace. */
export class ModuleRegistry {
  readonly definitions: readonly ModuleDefinition[];
  readonly queries = new Map<string, { module: string; answer: NonNullable<ModuleDefinition['queries']>[string] }>();
  private readonly modules: ReadonlySet<Module>;
  private readonly routes = new Map<string, { module: string; route: Route }>();
  private readonly codespaces = new NameOwners('codespace', [sdkErrors.internal.codespace]);

  constructor(
    modules: readonly Module[],
    readonly addressPrefix: string,
  ) {
    checkPrefix(addressPrefix);
    this.modules = new Set(modules);
    this.definitions = modules.map((module) => {
      const definition = definitions.get(module);
      if (!definition) throw new TypeError('each of the modules must come from defineModule');
      return definition;
    });
    const names = new NameOwners('name', [BASE_APP]);
    const types = new NameOwners('message type', []);
    const paths = new NameOwners('query path', [STORE_PATH, SIMULATE_PATH]);
    for (const definition of this.definitions) {
      const { name: module, messages = [], queries = {} } = definition;
      names.claim(module, module);
      for (const codespace of codespacesOf(definition)) {
        this.codespaces.claim(codespace, module, () => `; "${this.freeCodespace(module)}" is free`);
      }
      for (const route of messages) {
        types.claim(route.typeUrl, module);
        this.routes.set(route.typeUrl, { module, route });
      }
      for (const [path, answer] of Object.entries(queries)) {
        paths.claim(path, module);
        this.queries.set(path, { module, answer });
      }
    }
  }

  has(module: Module): boolean {
    return this.modules.has(module);
  }

  /** Finds a message's module, which decodes it and names its signers. */
  route({ typeUrl, value: bytes }: PackedMessage): RoutedMessage {
    const found = this.routes.get(typeUrl);
    if (!found) throw sdkErrors.unknownRequest(`no module takes messages of the type ${quote(typeUrl)}`);
    const { module, route } = found;
    return decoding(() => {
      const value = route.decode(Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes));
      const signers = [...new Set(route.signers(value))].map((signer) => checkAddress(this.addressPrefix, signer));
      if (signers.length === 0) throw sdkErrors.noSignatures(`a ${typeUrl} names no signer`);
      return { typeUrl, value, signers, module, route };
    });
  }

  /** Turns an SdkError into the fields of an ABCI result, and rethrows any other error. */
  failureOf(error: unknown): AbciFailure {
    if (!(error instanceof SdkError)) throw error;
    const { codespace, code, message } = error;
    if (this.codespaces.has(codespace)) return { codespace, code, log: message };
    return this.failureOf(
      sdkErrors.internal(`no module's errors reserve the codespace ${quote(codespace)}: ${message}`),
    );
  }

  private freeCodespace(module: string): string {
    const wanted = this.definitions.flatMap(codespacesOf);
    let name = module;
    for (let count = 2; this.codespaces.has(name) || wanted.includes(name); count++) name = module.slice(0, 28) + count;
    return name;
  }
}

function codespacesOf({ errors = {} }: ModuleDefinition): string[] {
  return [...new Set(Object.values(errors).map(({ codespace }) => codespace))];
}

/** Modules bring their own decoders, so any error that one throws is reported as `txDecode`. */
export function decoding<T>(decode: () => T): T {
  try {
    return decode();
  } catch (cause) {
    throw cause instanceof SdkError ? cause : sdkErrors.txDecode(messageOf(cause), { cause });
  }
}
