import type protobuf from 'protobufjs';
import { isAlways, valueCode } from './fields.ts';

/** The package exports some messages as types. This tag keeps the codec of the same name out of its declarations. */
const INTERNAL = '/** @internal */';

const indent = (lines: string[]) => lines.map((line) => `  ${line}`);
const tagOf = (field: protobuf.Field, wireType = valueCode(field).wireType) => field.id * 8 + wireType;
const isPacked = (field: protobuf.Field) => field.repeated && valueCode(field).wireType !== 2;
const isOptional = (field: protobuf.Field) => !field.repeated && valueCode(field).nested && !isAlways(field);

/** The expression for an unset field, which calls `missing` if the field must be there and has no default. */
function defaultOf(field: protobuf.Field, missing = 'missing'): string {
  if (field.repeated) return '[]';
  if (isOptional(field)) return 'undefined';
  return valueCode(field).zero ?? `${missing}('${field.name}')`;
}

function writeField(field: protobuf.Field): string {
  const code = valueCode(field);
  const value = `m.${field.name}`;
  const each = `for (let i = ${value}.length - 1; i >= 0; i--) ${code.write(`${value}[i]!`)}`;
  if (isPacked(field)) return `if (${value}.length > 0) w.nested(() => { ${each}; }, 0).uint32(${tagOf(field, 2)});`;
  if (field.repeated) return `${each}.uint32(${tagOf(field)});`;
  const write = `${code.write(value)}.uint32(${tagOf(field)});`;
  if (isAlways(field)) return write;
  return `if (${field.type === 'bytes' ? `${value}.length > 0` : `${value} !== ${defaultOf(field)}`}) ${write}`;
}

function readItem(field: protobuf.Field): string {
  const [list, item] = [`$${field.name} ??= []`, valueCode(field).read()];
  const maxItems = Number(field.getOption('(max_items)') ?? Infinity);
  const minItemBytes = Number(field.getOption('(min_item_bytes)') ?? 0);
  if (maxItems === Infinity && minItemBytes === 0) return `(${list}).push(${item});`;
  return `r.keep(${list}, r.at, ${item}, '${field.name}', ${maxItems}, ${minItemBytes});`;
}

function readField(field: protobuf.Field): string[] {
  const code = valueCode(field);
  const local = `$${field.name}`;
  if (!field.repeated) return [`case ${tagOf(field)}: ${local} = ${code.read(local)}; break;`];
  const push = readItem(field);
  const packed = `case ${tagOf(field, 2)}: r.nested(() => { while (r.at < r.end) ${push} }); break;`;
  return [`case ${tagOf(field)}: ${push} break;`, ...(isPacked(field) ? [packed] : [])];
}

function readLoop(type: protobuf.Type, cases: string[]): string[] {
  const known = type.fieldsArray.map((field) => field.id).join(', ');
  return [
    'while (r.at < r.end) {',
    '  const tag = r.tag();',
    '  switch (tag) {',
    ...indent(indent([...cases, `default: r.skip(tag, [${known}]);`])),
    '  }',
    '}',
  ];
}

const block = (head: string, body: string[]) => [`${head} {`, ...indent(body), '}'];

export function declareMessage(type: protobuf.Type): string[] {
  const { name } = type;
  const fields = type.fieldsArray.toSorted((a, b) => a.id - b.id);
  const member = (field: protobuf.Field) =>
    `${field.name}${isOptional(field) ? '?' : ''}: ${valueCode(field).type}${field.repeated ? '[]' : ''};`;
  const literal = (prefix: string, missing?: string) => {
    const fallback = (field: protobuf.Field) => (isOptional(field) ? '' : ` ?? ${defaultOf(field, missing)}`);
    return ['return {', ...fields.map((field) => `  ${field.name}: ${prefix}${field.name}${fallback(field)},`), '};'];
  };
  return [
    ...block(`export interface ${name}`, fields.map(member)),
    ...block(`export function create${name}(m?: Partial<${name}>): ${name}`, literal('m?.')),
    ...block(`export function write${name}(w: Writer, m: ${name}): void`, fields.toReversed().map(writeField)),
    ...block(`export function read${name}(r: Reader, m?: ${name}): ${name}`, [
      ...fields.map((field) => `let $${field.name} = m?.${field.name};`),
      ...readLoop(type, fields.flatMap(readField)),
      ...literal('$', 'r.missing'),
    ]),
    `${INTERNAL} export const ${name} = /* @__PURE__ */ messageCodec<${name}>('${name}', write${name}, read${name}, create${name});`,
  ];
}

export function declareUnion(type: protobuf.Type): string[] {
  const { name, fieldsArray: fields } = type;
  const write = (field: protobuf.Field) =>
    `case '${field.name}': ${valueCode(field).write('m.value')}.uint32(${tagOf(field)}); break;`;
  const read = (field: protobuf.Field) =>
    `case ${tagOf(field)}: m = { kind: '${field.name}', value: ${valueCode(field).read()} }; break;`;
  return [
    `export type ${name} =`,
    ...fields.map((field) => `  | { kind: '${field.name}'; value: ${valueCode(field).type} }`),
    ...block(`export function write${name}(w: Writer, m: ${name}): void`, block('switch (m.kind)', fields.map(write))),
    ...block(`export function read${name}(r: Reader, m?: ${name}): ${name}`, [
      ...readLoop(type, fields.map(read)),
      `return m ?? r.missing('the ${name} body');`,
    ]),
    `${INTERNAL} export const ${name} = /* @__PURE__ */ codec<${name}>('${name}', write${name}, read${name});`,
  ];
}

/** `SIGNED_TYPE_PREVOTE` in `SignedType` becomes `SignedType.prevote`. */
export function declareEnum({ name, values }: protobuf.Enum): string[] {
  const prefix = `${name.replace(/(?<!^)[A-Z]/g, '_$&').toUpperCase()}_`;
  const key = (value: string) =>
    value
      .replace(prefix, '')
      .toLowerCase()
      .replace(/_(.)/g, (_, letter: string) => letter.toUpperCase());
  const members = Object.entries(values).map(([value, number]) => `${key(value)}: ${number}`);
  return [`export const ${name} = { ${members.join(', ')} } as const;`];
}
