// Where the log no longer starts at its beginning, the old stores are all that is left of the swipes before.

import { Buckets, userTags } from '../../projections/core/buckets.ts';
import type { Likes } from '../../projections/likes/likes.ts';
import type { ReadSide } from '../../projections/read-side.ts';
import { filterTable } from '../../projections/seen/format1-filters.ts';
import type { Seen } from '../../projections/seen/seen.ts';
import type { PairEvent } from '../../schemas/pair-event.ts';
import { isSwipeType } from '../../schemas/pair-event.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { inChunks } from '../../stores/chunks.ts';
import { within } from '../../stores/kafka/names.ts';
import type { Offsets } from '../../stores/offsets.ts';
import { lowestOf } from '../../stores/offsets.ts';
import type { Redis } from '../../stores/redis/redis.ts';
import { userKey } from '../../stores/user-key.ts';
import type { Events, LoggedEvent } from '../../streams/codec/logged-events.ts';
import { noEvents } from '../../streams/codec/logged-events.ts';
import { matcherCheckpoints } from '../../streams/matcher/checkpoints.ts';
import { typeOfCode } from '../../streams/matcher/type-codes.ts';
import { pagesOfTable } from './pages.ts';

type Stores = Pick<ReadSide, 'shards' | 'redis' | 'erased'>;

export async function hasFilters(redis: Redis): Promise<boolean> {
  for await (const _ of redis.scan(`${redis.prefix}seen_v1_*}:bloom:*`)) return true;
  return false;
}

export async function keepLikers(stores: Stores, model: Likes, starts: Offsets): Promise<void> {
  for await (const events of matcherEvents(stores)) await model.write(events);
  await startAt(model, lowestOf([within(starts, ['swipe-events']), await matcherCheckpoints(stores.shards)]));
}

export async function keepHistory(stores: Stores, model: Seen, oldId: string, starts: Offsets): Promise<void> {
  const { redis, erased } = stores;
  const old = new Buckets(redis, oldId);
  for await (const events of matcherEvents(stores)) await model.write(events);

  for await (const page of old.scan('ledger:')) {
    for (const some of inChunks(page, 20)) {
      const passes = await Promise.all(
        some.map(({ tag, rest }) => passesIn(redis, old.key(tag, `ledger:${rest}`), rest as UserId)),
      );
      await model.write(await erased.without({ ...noEvents(), swipes: passes.flat() }));
    }
  }

  for await (const page of old.scan('bloom:')) {
    const filters = await redis.use((client) =>
      Promise.all(page.map(({ tag, rest }) => client.getBuffer(old.key(tag, `bloom:${rest}`)))),
    );
    await model.storage.table.write(
      `insert into $table_filters select * from json_populate_recordset(null::$table_filters, $rows) ${filterTable.merge}`,
      page.map(({ rest }, index) => ({ owner: userKey(rest), data: `\\x${filters[index]!.toString('hex')}` })),
    );
  }

  // A gap that the old edition never got past is still reported.
  const hashes = await redis.use((client) =>
    Promise.all(userTags.map((_, tag) => client.hgetall(old.key(String(tag), 'checkpoints')))),
  );
  const reached = hashes.map((hash) =>
    Object.fromEntries(Object.entries(hash).map(([name, offset]) => [name, Number(offset)])),
  );
  await startAt(model, lowestOf([starts, ...reached]));
}

/** With all of it in PostgreSQL, since no replay could bring it back to Redis. */
async function startAt(model: Seen | Likes, offsets: Offsets): Promise<void> {
  await model.write(noEvents(), { from: {}, to: offsets });
  await model.storage.flushAll();
}

async function* matcherEvents({ shards, erased }: Stores): AsyncGenerator<Events> {
  for (const shard of (await shards.map()).serving) {
    const pages = pagesOfTable<
      Record<'type' | 'event_id', string> & Record<'actor' | 'target', UserId> & { at_ms: number }
    >(shards.primary(shard), 'format1_pair_events', ['direction', 'fingerprint']);
    for await (const rows of pages) {
      const events = rows.map(({ type, actor, target, at_ms, event_id }) =>
        logged({ type: typeOfCode(type), actor, target, atMs: at_ms, id: event_id }),
      );
      const swipes = events.filter(({ type }) => isSwipeType(type));
      yield await erased.without({ ...noEvents(), swipes, blocks: events.filter(({ type }) => !isSwipeType(type)) });
    }
  }
}

/** A field is the other person, and its entries have tabs between. A pass is a p, the time in base 36, a colon and the id. */
async function passesIn(redis: Redis, key: string, actor: UserId): Promise<LoggedEvent[]> {
  const flat = (await redis.use((client) => client.call('HGETALL', key))) as string[];
  return [...inChunks(flat, 2)].flatMap(([target, entries]) =>
    Array.from(entries!.matchAll(/(?:^|\t)p(\w+):([^\t]*)/g), ([, time, id]) =>
      logged({ type: 'pass', actor, target: target as UserId, atMs: Number.parseInt(time!, 36), id: id! }),
    ),
  );
}

const logged = (event: PairEvent): LoggedEvent => ({ ...event, partition: 0, offset: 0 });
