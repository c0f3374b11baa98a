import { dayMs } from '../projections/limits.ts';
import { pairEvents } from '../reads/visibility.ts';
import type { PairEvent } from '../schemas/pair-event.ts';
import { hasNoActor, peopleIn } from '../schemas/pair-event.ts';
import { stepped } from '../schemas/profile-version.ts';
import { noResidence } from '../schemas/residence.ts';
import type { UserId } from '../schemas/user-id.ts';
import { agreedNowMs } from '../stores/postgres/clock.ts';
import { seenLately } from '../stores/postgres/processes.ts';
import { sleep } from '../stores/timing.ts';
import type { Assignment } from '../streams/consumer/worker.ts';
import { matcherPosition } from '../streams/matcher/matcher.ts';
import { eventsBy } from '../streams/matcher/pair-events.ts';
import { blocksOf } from './hand-over.ts';
import { regionLimits } from './limits.ts';
import type { RegionParts, Routing } from './parts.ts';
import { readPeople } from './people.ts';
import { cardsPosition, linkName } from './positions.ts';
import { versionSteps } from './region-writer.ts';
import { route } from './routing.ts';

/** Moves the homes of those who have stayed away for long enough, and sends every mover's history after them. */
export async function moveHomes(
  parts: RegionParts,
  afterDays: number,
  { signal, progress }: Assignment,
): Promise<void> {
  while (!signal.aborted) {
    const done = (await moveTravellers(parts, afterDays)) + (await sendHistories(parts));
    progress(done);
    if (done === 0) await sleep(regionLimits.moveCheckMs, signal);
  }
}

async function moveTravellers(parts: Routing & Pick<RegionParts, 'waitFor'>, afterDays: number): Promise<number> {
  const { db, map } = parts;
  const now = new Date(await agreedNowMs(db));
  const arrivedBy = new Date(now.getTime() - afterDays * dayMs).toISOString();
  // Until the new home has the profile, neither region serves the user. So nobody moves over a link that is down.
  const due = await db.query<{ user_id: UserId }>(
    `select user_id from unnest($1::text[], $2::text[]) as other (region, link)
     join requite.region_people on visiting = region and visiting_since <= $3 and home_region = $4
     where exists (
       select from requite.workers where name = link and state = 'active' and ${seenLately}
     ) limit ${regionLimits.movesPerRound}`,
    [map.others.map(({ name }) => name), map.others.map(({ name }) => linkName(name)), arrivedBy, map.here],
  );
  if (due.length === 0) return 0;
  await parts.waitFor(cardsPosition(parts.db));
  const rows = await (await parts.profiles.live()).load(due.map(({ user_id }) => user_id));
  const copies = rows.flatMap(({ user_id: user, version, profile }) => {
    if (profile?.home_region !== map.here || !profile.visiting_since || profile.visiting_since > arrivedBy) return [];
    const moved = { ...profile, ...noResidence, home_region: profile.visiting, home_since: now.toISOString() };
    return [{ user, profile: moved, version: stepped(version, versionSteps.residence) }];
  });
  await parts.writer.writeProfiles(copies);
  return copies.length;
}

async function sendHistories(parts: RegionParts): Promise<number> {
  const { db } = parts;
  const owed = await db.query<{ user_id: UserId; owes_history: string }>(
    `select user_id, owes_history from requite.region_people where owes_history is not null
     limit ${regionLimits.movesPerRound}`,
  );
  if (owed.length === 0) return 0;
  // The stores must hold every event that was taken for local before the move was noted.
  const positions = [parts.blocks, parts.likes, parts.seen].map(({ position }) => position);
  await parts.waitFor(cardsPosition(db), matcherPosition(parts.shards), ...positions);
  for (const { user_id: user, owes_history: move } of owed) {
    const events = await historyOf(parts, user);
    const people = await readPeople(db, [user, ...peopleIn(events)]);
    const homeOf = (one: UserId): string => people.get(one)?.home_region ?? parts.map.here;
    // The new home has its own people's events already.
    if (homeOf(user) !== parts.map.here)
      await route(
        parts,
        events.filter(({ actor }) => actor === user || homeOf(actor) !== homeOf(user)),
      );
    await db.query('update requite.region_people set owes_history = null where user_id = $1 and owes_history = $2', [
      user,
      move,
    ]);
  }
  return owed.length;
}

/** All of the user's events with anyone whom they have dealt with, who has blocked them, or who likes them lately. */
async function historyOf(
  parts: Pick<RegionParts, 'shards' | 'blocks' | 'likes' | 'seen'>,
  user: UserId,
): Promise<PairEvent[]> {
  const nowMs = await agreedNowMs(parts.shards.any);
  const [own, audited, likers] = await Promise.all([
    ownEvents(parts, user),
    blocksOf(parts.blocks, user),

    parts.likes.live().then((model) => model.likersOf(user, nowMs)),
  ]);
  const isPass = ({ type }: PairEvent): boolean => type === 'pass';
  const dealings = own.filter((event) => !isPass(event)).concat(audited);
  const others = [...new Set([...peopleIn(dealings), ...likers])].filter((other) => other !== user);
  const histories = await pairEvents(parts.shards, user, others);
  const events = [
    ...histories.flat().filter(({ type }) => !hasNoActor(type)),
    ...own.filter(isPass),
    ...audited, // Last, as only these have reasons.
  ];
  return [
    ...new Map(events.map((event) => [[event.actor, event.target, event.type, event.id].join(' '), event])).values(),
  ];
}

/** All that the user has done, with repeats. What they did to someone who has been purged is left out. */
async function ownEvents({ shards, seen }: Pick<RegionParts, 'shards' | 'seen'>, user: UserId): Promise<PairEvent[]> {
  const history = await seen.live();
  const events: PairEvent[] = [];
  for (const source of [eventsBy(shards, user), history.passesOf(user)]) {
    for await (const page of source) {
      const names = await history.namesOf(page.map(({ target }) => target));
      for (const event of page)
        if (names.has(event.target)) events.push({ ...event, target: names.get(event.target)! });
    }
  }
  // Of a pass's repeats the earliest counts, and the last of them is sent.
  return events.sort((one, other) => other.atMs - one.atMs);
}
