// What a reader of match-events can hold Requite to.
import { expect } from 'vitest';
import type { MatchEvent } from '../../schemas/events.ts';
import type { World } from './world.ts';

const pairOf = ({ user_a, user_b }: { user_a: string; user_b: string }) => `${user_a} ${user_b}`;

/** The standing matches, in the order of the pairs. Throws at a gap, a repeat, or an event that can't follow the last. */
function foldMatchEvents(events: MatchEvent[]) {
  const latest = new Map<string, MatchEvent>();
  for (const event of events) {
    const last = latest.get(pairOf(event));
    const standingId = last?.type === 'match_ended' ? undefined : last?.match_id;
    const follows = event.type === 'match_created' ? standingId === undefined : standingId === event.match_id;
    if (!follows || event.version !== (last?.version ?? 0) + 1) {
      throw new Error(`${JSON.stringify(event)} can't follow ${JSON.stringify(last)}`);
    }
    latest.set(pairOf(event), event);
  }
  return [...latest.keys()]
    .sort()
    .map((pair) => latest.get(pair)!)
    .filter(({ type }) => type !== 'match_ended')
    .map(({ match_id, user_a, user_b, occurred_at }) => ({ match_id, user_a, user_b, matched_at: occurred_at }));
}

/** Checks that the table and the topic both come to these matches. Returns the topic's events. */
export async function expectMatches(world: World, expected: object[]) {
  const events = await world.matchEvents();
  expect(await world.matches()).toEqual(expected);
  expect(foldMatchEvents(events)).toEqual(expected);
  expect(new Set(events.map(({ event_id }) => event_id)).size).toBe(events.length);
  return events;
}

/** Checks that just these pairs ("a b") have matched, with one event each. A failure names a few, not thousands. */
export async function expectEachOnce(world: World, pairs: string[]) {
  const table = await world.matches();
  const events = await world.matchEvents();
  const lines = (matches: typeof table) => matches.map((one) => `${pairOf(one)} ${one.match_id} ${one.matched_at}`);
  const notIn = (these: string[], those: Set<string>) => these.filter((one) => !those.has(one)).slice(0, 5);
  expect({
    inTable: table.length,
    onTopic: events.length,
    missing: notIn(pairs, new Set(table.map(pairOf))),
    unannounced: notIn(lines(table), new Set(lines(foldMatchEvents(events)))),
  }).toEqual({ inTable: pairs.length, onTopic: pairs.length, missing: [], unannounced: [] });
}

/** One line for each event, sorted, such as "ana ben 2 match_ended blocked". */
export async function announced(world: World) {
  const events = await world.matchEvents();
  return events.map((event) => [pairOf(event), event.version, event.type, event.reason].join(' ').trim()).sort();
}
