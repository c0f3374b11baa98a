// An event goes to the homes of its two people. While one of those is not known, it waits here.

import { isLike, type PairEvent, peopleIn } from '../schemas/pair-event.ts';
import type { UserId } from '../schemas/user-id.ts';
import { addHolders, type Holding, tellHolders } from './holders.ts';
import { regionLimits } from './limits.ts';
import type { Message } from './messages.ts';
import type { RegionParts, Routing } from './parts.ts';
import { type Person, readPeople } from './people.ts';

export interface Routes {
  messages: Extract<Message, { kind: 'event' }>[];
  waiting: (PairEvent & { user_id: UserId })[];
  /** Unknown people who may well live elsewhere, since someone known has dealt with them. */
  asks: UserId[];
}

/** `source` is the region that the events came from, if any. */
export function routesOf(here: string, people: Map<UserId, Person>, events: PairEvent[], source?: string): Routes {
  const routes: Routes = { messages: [], waiting: [], asks: [] };
  const isErased = (user: UserId): boolean => people.get(user)?.erased_at_ms !== undefined;
  const homeOf = (user: UserId): string => people.get(user)?.home_region ?? here;
  for (const { type, actor, target, atMs, id, sequence, matchId, reason, note, historical } of events) {
    if (isErased(actor) || isErased(target)) continue;
    const homes: [string, string] = [homeOf(actor), homeOf(target)];
    // What has reached a home goes no further. Only what came for someone who has left since is passed on.
    if (source && homes.includes(here)) continue;
    const event = { type, actor, target, atMs, id, sequence, matchId, reason, note, historical };
    const destinations = [...new Set(homes)].filter((to) => to !== here && to !== source);
    routes.messages.push(...destinations.map((to) => messageTo(to, event, homes)));
    holdForUnknown(routes, event, people);
  }
  return routes;
}

/** A block's reason is for its author's eyes. */
function messageTo(to: string, event: PairEvent, homes: [string, string]): Routes['messages'][number] {
  const { reason: _, ...withoutReason } = event;
  return { to, kind: 'event', event: to === homes[0] ? event : withoutReason, homes };
}

function holdForUnknown({ waiting, asks }: Routes, event: PairEvent, people: Map<UserId, Person>): void {
  const unknown = [event.actor, event.target].filter((user) => !people.has(user));
  // Passes among people without profiles could be most of the traffic, and decide no match.
  if (unknown.length === 2 && event.type === 'pass') return;
  for (const user_id of unknown) waiting.push({ ...event, user_id });
  if (unknown.length === 1) asks.push(...unknown);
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

export async function route(parts: Routing, events: PairEvent[], source?: string): Promise<void> {
  if (events.length === 0) return;
  const { db, map } = parts;
  const { messages, waiting, asks } = routesOf(map.here, await readPeople(db, peopleIn(events)), events, source);
  const holdings = messages.flatMap((message) => holdingsOf(map.here, message, message.to));
  await addHolders(db, holdings);
  await tellHolders(
    parts,
    holdings.map(({ user_id }) => user_id),
  ); // First, so that a match is told with its card.
  await parts.writer.send(messages);
  if (waiting.length === 0) return;
  await db.query(
    `insert into requite.region_waiting (user_id, actor, target, type, id, "atMs", reason, sequence, "matchId", note, historical)
     select user_id, actor, target, type, id, "atMs", reason, sequence, "matchId", note, historical
     from json_populate_recordset(null::requite.region_waiting, $1)
     order by 1, 2, 3, 4, 5, 6 on conflict do nothing`,
    [JSON.stringify(waiting)],
  );
  await ask(parts, asks);
  // Someone may have become known between our reading and our writing, and found nothing waiting.
  await release(
    parts,
    waiting.map(({ user_id }) => user_id),
  );
}

/** Each person is asked for once. The other regions remember the question, and answer when they come to know them. */
export async function ask(parts: Pick<RegionParts, 'map' | 'db' | 'writer'>, users: UserId[]): Promise<void> {
  const rows = await parts.db.query<{ user_id: UserId }>(
    'select unnest($1::text[]) as user_id except select user_id from requite.region_asked where user_id = any ($1)',
    [users],
  );
  if (rows.length === 0) return;
  await parts.writer.send(
    rows.flatMap(({ user_id: user }) => parts.map.others.map(({ name: to }) => ({ to, kind: 'ask', user }))),
  );
  await parts.db.query('insert into requite.region_asked select unnest($1::text[]) order by 1 on conflict do nothing', [
    rows.map(({ user_id }) => user_id),
  ]);
}

/** Routes the events that waited for those of these people who are known by now. */
export async function release(parts: Routing, users: UserId[]): Promise<void> {
  for (let more = users.length > 0; more; ) {
    const rows = await parts.db.query<PairEvent & { number: number }>(
      `select waiting.* from requite.region_waiting as waiting join requite.region_people using (user_id)
       where user_id = any ($1) limit ${regionLimits.eventsPerSend}`,
      [[...new Set(users)]],
    );
    if (rows.length === 0) return;
    await route(
      parts,
      rows.map((row) => ({
        ...row,
        reason: row.reason ?? undefined,
        sequence: row.sequence ?? undefined,
        matchId: row.matchId ?? undefined,
        note: row.note ?? undefined,
        historical: row.historical ?? undefined,
      })),
    );
    await parts.db.query('delete from requite.region_waiting where number = any ($1)', [
      rows.map(({ number }) => number),
    ]);
    more = rows.length === regionLimits.eventsPerSend;
  }
}
