// What is left of someone erased, where, and until when. It goes by times and marks, and searches only the dead letters.

import { dayMs, projectionLimits } from '../projections/limits.ts';
import { ownEventsSoFar } from '../reads/visibility.ts';
import { readDeadLetters } from '../reconciler/dead-letters.ts';
import { hasCode, messageOf } from '../schemas/errors.ts';
import { isBanOrUnban } from '../schemas/pair-event.ts';
import { archivedTopics, auditTopic, type Topic } from '../schemas/topics.ts';
import type { UserId } from '../schemas/user-id.ts';
import { firstStoredAtMs } from '../stores/kafka/first-record.ts';
import { namespaced } from '../stores/kafka/names.ts';
import type { Sql } from '../stores/postgres/database.ts';
import { webhookLimits } from '../webhooks/limits.ts';
import { isoTime } from './cleared-file.ts';
import { compactionLagMs } from './compaction.ts';
import { letterExpiryMs } from './dead-letters.ts';
import { idsIn } from './letter-names.ts';
import { type ArchiveParts, topicOf } from './parts.ts';
import { rewriteIntervalMs } from './without-erased.ts';

type Parts = Omit<ArchiveParts, 'readers'>;

export interface Erasure {
  user_id: UserId;
  at_ms: number;
  number: number;
  purged: boolean;
}

export interface Leftover {
  where: string;
  what: string;
  /** When it is due to go, in ISO 8601, or null for never. A time that has passed means: with the next pass. */
  until: string | null;
}

const until = (ms: number | undefined): string | null => (ms === undefined ? null : isoTime(ms));
const after = (ms: number, days: number | undefined): number | undefined =>
  days === undefined ? undefined : ms + days * dayMs;

export async function readErasure(sql: Sql, user: UserId): Promise<Erasure | undefined> {
  const query = 'select user_id, at_ms, number, purged from requite.erasures where user_id = $1';
  return (await sql.query<Erasure>(query, [user]))[0];
}

/** A store that can't be asked is listed as such. */
export async function leftoversOf(parts: Parts, erasure: Erasure): Promise<Leftover[]> {
  const orUnknown = (where: string, asking: Promise<Leftover[]>): Promise<Leftover[]> =>
    asking.catch((error) => [{ where, what: `Unknown: ${messageOf(error)}`, until: null }]);
  return [
    { where: 'PostgreSQL and the log', what: 'The erasure itself: the id and the time', until: null },
    ...(await inPostgres(parts, erasure)),
    ...(await orUnknown('Kafka', inKafka(parts, erasure))),
    ...(parts.settings.archiveUrl ? await orUnknown('The archive', inArchive(parts, erasure)) : []),
    ...inAuditFile(parts),
  ];
}

/** Numbers follow the clock, in microseconds. They tell when an erasure was taken in, also one that was dated back. */
function knownAtMs({ at_ms, number }: Erasure): number {
  return Math.max(at_ms, Math.floor(number / 1000));
}

async function inPostgres({ settings, db, shards, blocks }: Parts, erasure: Erasure): Promise<Leftover[]> {
  const { user_id: user, purged } = erasure;
  const left: Leftover[] = [];
  if (!purged)
    left.push({ where: 'PostgreSQL and Redis', what: 'All their data, which no read shows', until: until(Date.now()) });
  if ((await ownEventsSoFar(shards, user)).some(isBanOrUnban))
    left.push({
      where: 'PostgreSQL and the log',
      what: 'The times of their bans, under a hash of the id',
      until: null,
    });
  const reports = await blocks
    .live()
    .then((model) => model.reports.naming(user))
    .catch((error) => (hasCode(error, 'UNAVAILABLE') ? [] : Promise.reject(error)));
  for (const { id, at_ms } of reports) {
    const endMs = after(Math.max(at_ms, erasure.at_ms), projectionLimits.reportOutlivesErasureDays);
    left.push({ where: 'PostgreSQL', what: `The report ${id}, unless it is resolved sooner`, until: until(endMs) });
  }
  const webhooks = await db.query<{ id: string; at: Date; has_failed: boolean }>(
    `select id, greatest(queued_at, failed_at) as at, due_at is null as has_failed
     from requite.webhooks where $1 in (user_a, user_b) order by number`,
    [user],
  );
  for (const { id, at, has_failed } of webhooks) {
    const days = Math.min(
      webhookLimits.keptDays,
      (has_failed ? settings.logKeepDays : undefined) ?? webhookLimits.keptDays,
    );
    left.push({ where: 'PostgreSQL', what: `The undelivered webhook ${id}`, until: until(after(at.getTime(), days)) });
  }
  return left;
}

async function inKafka(parts: Parts, erasure: Erasure): Promise<Leftover[]> {
  const { settings, eventLog, db } = parts;
  const { logKeepDays, feedAuditKafkaDays, region } = settings;
  const atMs = knownAtMs(erasure);
  const place = (topic: Topic): string => `Kafka: ${namespaced(settings, topic)}`;
  const left: Leftover[] = [];
  for (const topic of archivedTopics) {
    if (!(await holdsRecordsUpTo(parts, topic, atMs + 60_000))) continue; // The ends of their matches follow at once.
    left.push({ where: place(topic), what: 'Any event by or about them', until: until(after(atMs, logKeepDays)) });
  }
  const compactedAtMs = atMs + compactionLagMs(logKeepDays);
  if (compactedAtMs > Date.now() || !erasure.purged)
    left.push({ where: place('profile-events'), what: 'Any profile of theirs', until: until(compactedAtMs) });
  left.push({ where: place('profile-events'), what: 'The id, as the key of a tombstone', until: null });
  if (region) {
    const goneAtMs = after(compactedAtMs, logKeepDays);
    if ((goneAtMs ?? Number.POSITIVE_INFINITY) > Date.now())
      left.push({
        where: place('region-events'),
        what: 'Any event that went to another region',
        until: until(goneAtMs),
      });
  }
  if (feedAuditKafkaDays && (await holdsRecordsUpTo(parts, auditTopic, atMs))) {
    const days = Math.min(feedAuditKafkaDays, logKeepDays ?? feedAuditKafkaDays);
    left.push({ where: place(auditTopic), what: 'Any read of their feed', until: until(after(atMs, days)) });
  }
  for await (const { id, record } of readDeadLetters(eventLog.admin, db, {})) {
    if (!idsIn(record).has(erasure.user_id)) continue;
    left.push({
      where: place('dead-letters'),
      what: `The letter ${id}`,
      until: until(letterExpiryMs(settings, record, true)),
    });
  }
  return left;
}

async function holdsRecordsUpTo({ eventLog: { admin } }: Parts, topic: Topic, timeMs: number): Promise<boolean> {
  for (const name of Object.keys(await admin.ends([topic]))) {
    if (((await firstStoredAtMs(admin, name)) ?? Number.POSITIVE_INFINITY) <= timeMs) return true;
  }
  return false;
}

async function inArchive({ settings, eventLog }: Parts, { number }: Erasure): Promise<Leftover[]> {
  const unchecked = new Map<string, { files: number; checkedAtMs: number }>();
  await eventLog.withArchive(async ({ manifest, place }) => {
    for (const name of Object.keys(await eventLog.admin.ends(archivedTopics))) {
      const where = `${place}/${topicOf(name)}`;
      for await (const { file } of manifest.files(name)) {
        if (file.erasures >= number) continue;
        const { files = 0, checkedAtMs = 0 } = unchecked.get(where) ?? {};
        unchecked.set(where, { files: files + 1, checkedAtMs: Math.max(checkedAtMs, Date.parse(file.checked_at)) });
      }
    }
  });
  return [...unchecked].map(([where, { files, checkedAtMs }]) => ({
    where,
    what: `Any event by or about them, in ${files} of its files that are not cleared yet`,
    until: until(Math.max(Date.now(), checkedAtMs + rewriteIntervalMs(settings))),
  }));
}

function inAuditFile({ settings: { feedAuditFile, logKeepDays } }: Parts): Leftover[] {
  if (!feedAuditFile) return [];
  const what = `Any read of their feed, in ${logKeepDays === undefined ? 'this file and its' : 'its'} rotated or other machines' copies`;
  return [{ where: feedAuditFile, what, until: null }];
}
