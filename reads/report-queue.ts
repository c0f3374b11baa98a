// What moderators work through: the open reports, and those whom many people have blocked.

import type { Blocks } from '../projections/blocks/blocks.ts';
import type { StoredReport } from '../projections/blocks/reports.ts';
import type { Editions } from '../projections/core/editions.ts';
import { projectionLimits } from '../projections/limits.ts';
import type { ReadSide } from '../projections/read-side.ts';
import { uuidOf } from '../schemas/ids.ts';
import type { PairEvent } from '../schemas/pair-event.ts';
import { standingBan } from '../schemas/pair-rule.ts';
import type { UserId } from '../schemas/user-id.ts';
import type { Shards } from '../stores/postgres/shards/shards.ts';
import type { PageOptions } from './paging.ts';
import { cursorOf, pageSizeOf, partsOf } from './paging.ts';
import { pairEvents } from './visibility.ts';

export interface QueuedReport {
  report_id: string;
  /** The person who is reported. */
  user_id: string;
  /** Null for an entry of the review list. */
  reporter_id: string | null;
  reason: string;
  /** The reporter's words or, for an entry of the review list, the blockers' reasons, one to a line. */
  text: string | null;
  reported_at: string;
  /** For an entry of the review list: the most people who blocked them within 24 hours. */
  blockers: number | null;
  banned: boolean;
  erased: boolean;
}

export interface ReportPage {
  reports: QueuedReport[];
  next_cursor: string | null;
}

export interface BanStanding {
  user_id: string;
  banned: boolean;
  banned_at: string | null;
  /** An erasure takes it away. */
  reason: string | null;
}

type Entry = Omit<QueuedReport, 'banned' | 'erased'>;

const timeOf = ({ reported_at }: Entry): number => Date.parse(reported_at);
const inQueueOrder = (one: Entry, other: Entry): number =>
  timeOf(one) - timeOf(other) || (one.report_id < other.report_id ? -1 : 1);

/** Oldest first. */
export async function listReports(
  stores: Pick<ReadSide, 'blocks' | 'shards'>,
  options: PageOptions,
): Promise<ReportPage> {
  const size = pageSizeOf(options);
  const [atMs = '-1', id = '00000000-0000-0000-0000-000000000000'] =
    options.cursor === undefined
      ? []
      : partsOf(options.cursor, /^(\d{1,15}) ([0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})$/);
  const after = { atMs: Number(atMs), id };

  const model = await stores.blocks.live();
  const [reports, reviews] = await Promise.all([model.reports.openAfter(after, size + 1), openReviews(model)]);
  const isAfter = (entry: Entry): boolean =>
    timeOf(entry) > after.atMs || (timeOf(entry) === after.atMs && entry.report_id > id);
  const entries = [...reports.map(entryOfReport), ...reviews.filter(isAfter)].sort(inQueueOrder);

  const page = entries.slice(0, size);
  const last = page.at(-1)!;
  return {
    reports: await Promise.all(page.map((entry) => withStanding(stores.shards, entry))),
    next_cursor: entries.length > size ? cursorOf(timeOf(last), last.report_id) : null,
  };
}

/** Whom an open entry of the queue is about, `resolved` for one that was, and nothing for an unknown id. */
export async function findReport(
  blocks: Editions<Blocks>,
  id: string,
): Promise<{ target: UserId } | 'resolved' | undefined> {
  const model = await blocks.live();
  const report = await model.reports.find(id);
  if (report) return report;
  const review = (await openReviews(model)).find(({ report_id }) => report_id === id);
  return review && { target: review.user_id as UserId };
}

export async function banStanding(
  { blocks, shards }: Pick<ReadSide, 'blocks' | 'shards'>,
  user: UserId,
): Promise<BanStanding> {
  const { ban, isErased } = await standingOf(shards, user);
  if (!ban) return { user_id: user, banned: false, banned_at: null, reason: null };
  const audited = isErased ? [] : await (await blocks.live()).audit.between(user, [user]);
  const reason = audited.find(({ type, id }) => type === 'ban' && id === ban.id)?.reason ?? null;
  return { user_id: user, banned: true, banned_at: new Date(ban.atMs).toISOString(), reason };
}

async function standingOf(shards: Shards, user: UserId): Promise<{ ban: PairEvent | undefined; isErased: boolean }> {
  const [events] = await pairEvents(shards, user, [user]);
  return { ban: standingBan(user, events!), isErased: events!.some(({ type }) => type === 'erase') };
}

async function withStanding(shards: Shards, entry: Entry): Promise<QueuedReport> {
  const { ban, isErased } = await standingOf(shards, entry.user_id as UserId);
  return { ...entry, banned: ban !== undefined, erased: isErased };
}

function entryOfReport({ id, actor, target, at_ms, reason, text }: StoredReport): Entry {
  return {
    report_id: id,
    user_id: target,
    reporter_id: actor,
    reason,
    text,
    reported_at: new Date(at_ms).toISOString(),
    blockers: null,
  };
}

/** An entry's id follows the last block, so one more block brings a dismissed entry back. */
async function openReviews({ audit, reports }: Blocks): Promise<Entry[]> {
  const flagged = await audit.flagged(Date.now(), projectionLimits.reviewRows);
  const entries = flagged.map(({ user_id, blockers, last_blocked_at, reasons }) => ({
    report_id: uuidOf(`review ${user_id} ${last_blocked_at}`),
    user_id,
    reporter_id: null,
    reason: 'blocked_by_many',
    text: reasons.join('\n') || null,
    reported_at: last_blocked_at,
    blockers,
  }));
  const resolved = await reports.resolvedAmong(entries.map(({ report_id }) => report_id));
  return entries.filter(({ report_id }) => !resolved.has(report_id));
}
