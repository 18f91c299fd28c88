import type { ChainEvent } from '@encke/messages';
import { eventToJson } from './event-json.ts';
import { jsonPieces, jsonPiecesAfter, jsonSize, LARGE_JSON_SIZE } from './json-pieces.ts';
import type { Tags } from './query/match.ts';
import { tagsOf } from './tags.ts';

/** The text of a longer event is never whole in memory, so each subscriber writes its own. */
const MAX_SHARED_JSON_SIZE = 32 * 1024 * 1024;

export const heightOf = (event: ChainEvent) => (event.name === 'Vote' ? event.vote.height : event.height);

/** An event with the forms that subscribers need, each made once for all of them and only on demand. */
export class SharedEvent<Event extends ChainEvent = ChainEvent> {
  private knownTags?: Tags;
  private knownJson?: Buffer;
  private large?: { pieces: Buffer[] } | { value: object; readers: WeakMap<object, Iterator<string, undefined>> };

  constructor(readonly event: Event) {}

  get tags(): Tags {
    return (this.knownTags ??= tagsOf(this.event));
  }

  /** Whether its JSON is to be sent by `piece`. */
  get isLarge(): boolean {
    if (!this.knownJson && !this.large) this.serialise();
    return this.large !== undefined;
  }

  /** `"data":…,"events":…}`: the part of a WebSocket message that is the same for every subscriber. */
  get jsonFields(): Buffer {
    return (this.knownJson ??= fieldsOf(this.jsonValue()));
  }

  /** A piece of a large event's `jsonFields`, or undefined past the last. Each reader asks for them in order. */
  piece(number: number, reader: object): Buffer | undefined {
    const large = this.isLarge ? this.large : undefined;
    if (!large || 'pieces' in large) return large?.pieces[number];
    const pieces = large.readers.get(reader) ?? jsonPiecesAfter(large.value, number);
    large.readers.set(reader, pieces);
    const text = pieces.next().value;
    return text === undefined ? undefined : pieceOfFields(text, number);
  }

  private jsonValue(): object {
    return { data: eventToJson(this.event), events: Object.fromEntries(this.tags) };
  }

  private serialise(): void {
    const value = this.jsonValue();
    const size = jsonSize(value, MAX_SHARED_JSON_SIZE);
    if (size <= LARGE_JSON_SIZE) this.knownJson = fieldsOf(value);
    else if (size <= MAX_SHARED_JSON_SIZE) this.large = { pieces: Array.from(jsonPieces(value), pieceOfFields) };
    else this.large = { value, readers: new WeakMap() };
  }
}

const pieceOfFields = (text: string, number: number) => Buffer.from(text).subarray(number === 0 ? '{'.length : 0);
const fieldsOf = (value: object) => pieceOfFields(JSON.stringify(value), 0);
