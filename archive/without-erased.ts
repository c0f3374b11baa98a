// What the archive may keep of someone erased: the erasure, their bans with no name, and for a while an open report.

import { dayMs, projectionLimits } from '../projections/limits.ts';
import { isBanOrUnban } from '../schemas/pair-event.ts';
import { reportIdOf } from '../schemas/report.ts';
import type { UserId } from '../schemas/user-id.ts';
import { agreedNowMs } from '../stores/postgres/clock.ts';
import type { Settings } from '../stores/settings.ts';
import type { Events, LoggedCaseEvent } from '../streams/codec/logged-events.ts';
import { withoutName } from '../streams/matcher/nameless-bans.ts';
import type { ArchiveParts } from './parts.ts';

type Stores = Pick<ArchiveParts, 'settings' | 'db' | 'erased' | 'blocks'>;

export interface Cleared {
  events: Events;
  isChanged: boolean;
  /** When the first report that was kept must go. */
  heldUntilMs?: number;
}

/** The least time between two rewrites of a file. The last day of REQUITE_ERASURE_DAYS is left for doing the work. */
export function rewriteIntervalMs({ erasureDays }: Settings): number {
  return (erasureDays - 1) * dayMs;
}

/** Carries out the erasures up to the number `horizon`. */
export async function withoutErased(stores: Stores, events: Events, horizon: number): Promise<Cleared> {
  const erasedAtMs = await erasedAmong(stores, () => peopleIn(events), horizon);
  if (erasedAtMs.size === 0) return { events, isChanged: false };
  const isKept = (...people: string[]): boolean => !people.some((user) => erasedAtMs.has(user as UserId));
  const isPairKept = ({ actor, target }: { actor: UserId; target: UserId }): boolean => isKept(actor, target);
  const held = await heldReports(stores, events.reports, erasedAtMs);
  const bans = events.blocks.filter((event) => isBanOrUnban(event) && !isPairKept(event));
  const kept = {
    swipes: events.swipes.filter(isPairKept),
    blocks: events.blocks.filter((event) => event.type === 'erase' || isPairKept(event)),
    reports: events.reports.filter((event) => held.has(event) || isKept(...peopleInCase(event))),
    matches: events.matches.filter(({ user_a, user_b }) => isKept(user_a, user_b)),
  };
  return {
    events: { ...events, ...kept, namelessBans: events.namelessBans.concat(bans.map(withoutName)) },
    isChanged: Object.entries(kept).some(([kind, some]) => some.length < events[kind as keyof Events].length),
    heldUntilMs: [...held.values()].reduce<number | undefined>(earlier, undefined),
  };
}

export function earlier(oneMs: number | undefined, otherMs: number | undefined): number | undefined {
  return oneMs === undefined || otherMs === undefined ? (oneMs ?? otherMs) : Math.min(oneMs, otherMs);
}

/** With the time of each erasure. */
async function erasedAmong(
  { db, erased }: Stores,
  people: () => Iterable<UserId>,
  horizon: number,
): Promise<Map<UserId, number>> {
  const known = horizon > 0 ? [...(await erased.among(people))] : [];
  if (known.length === 0) return new Map();
  const rows = await db.query<{ user_id: UserId; at_ms: number }>(
    'select user_id, at_ms from requite.erasures where user_id = any ($1) and number <= $2',
    [known, horizon],
  );
  return new Map(rows.map(({ user_id, at_ms }) => [user_id, at_ms]));
}

function* peopleIn({ swipes, blocks, reports, matches }: Events): Generator<UserId> {
  for (const { actor, target } of swipes.concat(blocks)) {
    yield actor;
    yield target;
  }
  for (const event of reports) yield* peopleInCase(event);
  for (const { user_a, user_b } of matches) yield* [user_a, user_b] as UserId[];
}

function peopleInCase(event: LoggedCaseEvent): UserId[] {
  return event.type === 'report' ? [event.actor, event.target] : [event.target];
}

/** Nobody can erase the case against them, so a rebuild must still find it. Gives the time until which each is held. */
async function heldReports(
  { settings, db, blocks }: Stores,
  events: LoggedCaseEvent[],
  erasedAtMs: Map<UserId, number>,
): Promise<Map<LoggedCaseEvent, number>> {
  if (events.length === 0) return new Map();
  const nowMs = await agreedNowMs(db);
  const holdMs = Math.min(rewriteIntervalMs(settings), projectionLimits.reportOutlivesErasureDays * dayMs);
  const young = events.flatMap((event) => {
    const times = peopleInCase(event).flatMap((user) => erasedAtMs.get(user) ?? []);
    const untilMs = Math.max(event.atMs, Math.min(...times)) + holdMs;
    const isYoung = event.type === 'report' && times.length > 0 && untilMs > nowMs;
    return isYoung ? [{ event, id: reportIdOf(event), untilMs }] : [];
  });
  if (young.length === 0) return new Map();
  // With no projection to ask, a report counts as open.
  const resolved = await blocks
    .live()
    .then(({ reports }) => reports.resolvedAmong(young.map(({ id }) => id)))
    .catch(() => new Set<string>());
  return new Map(young.filter(({ id }) => !resolved.has(id)).map(({ event, untilMs }) => [event, untilMs]));
}
