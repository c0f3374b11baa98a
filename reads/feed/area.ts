import { centreOfCell } from '../../projections/feed/cell-centre.ts';
import { dateOf } from '../../projections/feed/entry.ts';
import type { Feed } from '../../projections/feed/feed.ts';
import { geoshardsNear } from '../../projections/feed/geoshards/nearby.ts';
import { feedLimits } from '../../projections/feed/limits.ts';
import { noPosition } from '../../projections/feed/placement/geoshard-reader.ts';
import { ringSize } from '../../projections/feed/placement/ring-key.ts';
import { appConfigOf } from '../../stores/config-file.ts';
import { hashOf } from '../../stores/hash.ts';
import { indexOf } from './index/feed-index.ts';
import { type Seeker, Sieve } from './index/sieve.ts';
import type { FeedRequest } from './request.ts';
import type { Position } from './session-step.ts';

/** The geoshards that one request searches. A wide circle is gone through area by area, nearest first (G9). */
export interface Area {
  seeker: Seeker;
  sieves: Sieve[];
  /** Where the asker stands in it. */
  position: Position;
  /** No geoshard that the circle touches is further. */
  isLast: boolean;
}

/** The one that the asker's last request ended in or, if their search has changed since, the nearest. */
export async function areaOf({ stores, model, asker, session, nowMs, random }: FeedRequest): Promise<Area> {
  const point = centreOfCell(asker.entry.cell);
  const tags = geoshardsNear(model.geoshards, point, asker.entry.radiusKm);
  const search = hashOf(asker.text, hashOf(model.storage.id));
  const position =
    session.position?.search === search
      ? { ...session.position }
      : { search, cursor: Math.floor(random() * ringSize), cleared: 0, clearedSinceMs: 0, from: 0, to: 0 };
  if (position.to === position.from) position.to += await countToSearch(model, tags.slice(position.from));

  const copies = await indexOf(stores).copiesOf(model, tags.slice(position.from, position.to));
  const declared = appConfigOf(stores.settings).attributes;
  const seeker = { traits: asker.entry, point, today: dateOf(nowMs), declared };
  return {
    seeker,
    sieves: copies.map((copy) => new Sieve(copy, seeker)),
    position,
    isLast: position.to >= tags.length,
  };
}

/** Where to go on once an area has nobody left: in the next, or in the nearest again. */
export function afterArea({ isLast }: Area, position: Position): Position {
  const from = isLast ? 0 : position.to;
  return { ...position, from, to: from };
}

async function countToSearch(model: Feed, tags: string[]): Promise<number> {
  const { leastGeoshardsSearched, mostGeoshardsSearched, peopleSearched } = feedLimits;
  if (tags.length <= leastGeoshardsSearched) return tags.length;
  const news = await model.reader.newsSince(
    new Map(tags.slice(0, mostGeoshardsSearched).map((tag) => [tag, noPosition])),
  );
  let people = 0;
  for (const [count, { population }] of news.entries()) {
    people += population;
    if (count >= leastGeoshardsSearched && people > peopleSearched) return count;
  }
  return news.length;
}
