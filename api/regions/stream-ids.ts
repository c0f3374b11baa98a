// The id of a live event is a position in one region's log, so it carries that region's name.
import type { Readable } from 'node:stream';
import { positionText } from '../../reads/position-text.ts';
import type { UserId } from '../../schemas/user-id.ts';
import type { Regions } from './regions.ts';

/** After a move the client still holds the old home's id. It then gets all that the new home has had to tell. */
export function ownPosition(here: string, lastEventId: string): string {
  const [, region, position] = /^([a-z0-9-]+)\/(.*)$/.exec(lastEventId) ?? [];
  if (!region) return lastEventId;
  return region === here ? position! : positionText({});
}

/** Ends at the first keep-alive after the user's home has moved, so that the client connects again and is sent there. */
export async function* regionalStream(regions: Regions, user: UserId, events: Readable): AsyncGenerator<string> {
  for await (const chunk of events.setEncoding('utf8') as AsyncIterable<string>) {
    yield chunk.replace(/(^|\n)id: /g, `$&${regions.map.here}/`);
    if (!chunk.startsWith(':')) continue;
    const found = await regions.whereabouts(user).catch(() => undefined); // A stream outlasts an outage.
    if (regions.isForeign(found?.residence?.home_region)) return;
  }
}
