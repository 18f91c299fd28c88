import type { ChainEvent } from '@encke/messages';
import { eventToJson } from './event-json.ts';
import type { Tags } from './query/match.ts';
import { tagsOf } from './tags.ts';

export const heightOf = (event: ChainEvent) => (event.name === 'Vote' ? event.vote.height : event.height);

/** An event with the forms that subscribers need, each made once for all of them and only on demand. */
export class SharedEvent<Event extends ChainEvent = ChainEvent> {
  private knownTags?: Tags;
  private knownJson?: Buffer;

  constructor(readonly event: Event) {}

  get tags(): Tags {
    return (this.knownTags ??= tagsOf(this.event));
  }

  /** `"data":…,"events":…`: the part of a WebSocket message that is the same for every subscriber. */
  get jsonFields(): Buffer {
    return (this.knownJson ??= Buffer.from(
      `"data":${JSON.stringify(eventToJson(this.event))},"events":${JSON.stringify(Object.fromEntries(this.tags))}`,
    ));
  }
}
