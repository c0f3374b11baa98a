// An event goes to the homes of its two people. While one of those is not known, it waits here.
import { isLike, type PairEvent } from '../schemas/pair-event.ts';
import type { UserId } from '../schemas/user-id.ts';
import { addHolders, type Holding, tellHolders } from './holders.ts';
import { regionLimits } from './limits.ts';
import type { Message } from './messages.ts';
import { type Person, peopleIn, readPeople } from './people.ts';
import type { Post } from './region-writer.ts';

export interface Routes {
  messages: Extract<Message, { kind: 'event' }>[];
  waiting: (PairEvent & { user_id: UserId })[];
  /** Unknown people who may well live elsewhere, since someone known has dealt with them. */
  asks: UserId[];
}

/** `source` is the region that the events came from, if any. */
export function routesOf(here: string, people: Map<UserId, Person>, events: PairEvent[], source?: string): Routes {
  const routes: Routes = { messages: [], waiting: [], asks: [] };
  for (const { type, actor, target, atMs, id, reason } of events) {
    const one = people.get(actor);
    const other = people.get(target);
    if (one?.erased_at_ms !== undefined || other?.erased_at_ms !== undefined) continue;
    const homes: [string, string] = [one?.home_region ?? here, other?.home_region ?? here];
    // What has reached a home goes no further. Only what came for someone who has left since is passed on.
    if (source && homes.includes(here)) continue;
    const event = { type, actor, target, atMs, id };
    for (const to of new Set(homes)) {
      if (to === here || to === source) continue;
      // A block's reason is for its author's eyes.
      routes.messages.push({ to, kind: 'event', event: to === homes[0] ? { ...event, reason } : event, homes });
    }
    // Passes among people without profiles could be most of the traffic, and decide no match.
    if (!one && !other && type === 'pass') continue;
    for (const user_id of [actor, target].filter((user) => !people.has(user))) {
      routes.waiting.push({ ...event, reason, user_id });
      if (one || other) routes.asks.push(user_id);
    }
  }
  return routes;
}

/** Who must know of whom, once an event has crossed. A like needs its author's card, to be listed and to be a match. */
export function holdingsOf(here: string, { event, homes }: Routes['messages'][number], via: string): Holding[] {
  return [event.actor, event.target].flatMap((user_id, side) => {
    const regions = homes[side] === here ? [...new Set([via, homes[1 - side]!])].filter((one) => one !== here) : [];
    return regions.map((region) => ({
      user_id,
      region,
      card: side === 0 && region === homes[1] && isLike(event.type),
    }));
  });
}

export async function route(post: Post, events: PairEvent[], source?: string): Promise<void> {
  if (events.length === 0) return;
  const { db, map } = post;
  const { messages, waiting, asks } = routesOf(map.here, await readPeople(db, peopleIn(events)), events, source);
  const holdings = messages.flatMap((message) => holdingsOf(map.here, message, message.to));
  await addHolders(db, holdings);
  await tellHolders(
    post,
    holdings.map(({ user_id }) => user_id),
  ); // First, so that a match is told with its card.
  await post.send(messages);
  if (waiting.length === 0) return;
  await db.query(
    `insert into requite.region_waiting (user_id, actor, target, type, id, "atMs", reason)
     select user_id, actor, target, type, id, "atMs", reason from json_populate_recordset(null::requite.region_waiting, $1)
     order by 1, 2, 3, 4, 5, 6 on conflict do nothing`,
    [JSON.stringify(waiting)],
  );
  await ask(post, asks);
  // Someone may have become known between our reading and our writing, and found nothing waiting.
  await release(
    post,
    waiting.map(({ user_id }) => user_id),
  );
}

/** Each person is asked for once. The other regions remember the question, and answer when they come to know them. */
async function ask(post: Post, users: UserId[]): Promise<void> {
  const rows = await post.db.query<{ user_id: UserId }>(
    'select unnest($1::text[]) as user_id except select user_id from requite.region_asked where user_id = any ($1)',
    [users],
  );
  if (rows.length === 0) return;
  await post.send(
    rows.flatMap(({ user_id: user }) => post.map.others.map(({ name: to }) => ({ to, kind: 'ask', user }))),
  );
  await post.db.query('insert into requite.region_asked select unnest($1::text[]) order by 1 on conflict do nothing', [
    rows.map(({ user_id }) => user_id),
  ]);
}

/** Routes the events that waited for those of these people who are known by now. */
export async function release(post: Post, users: UserId[]): Promise<void> {
  for (let more = users.length > 0; more; ) {
    const rows = await post.db.query<PairEvent & { number: number }>(
      `select waiting.* from requite.region_waiting as waiting join requite.region_people using (user_id)
       where user_id = any ($1) limit ${regionLimits.eventsPerSend}`,
      [[...new Set(users)]],
    );
    if (rows.length === 0) return;
    await route(
      post,
      rows.map((row) => ({ ...row, reason: row.reason ?? undefined })),
    );
    await post.db.query('delete from requite.region_waiting where number = any ($1)', [
      rows.map(({ number }) => number),
    ]);
    more = rows.length === regionLimits.eventsPerSend;
  }
}
