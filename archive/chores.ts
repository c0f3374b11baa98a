// Bounds what names people outside the three archived topics.

import { dayMs } from '../projections/limits.ts';
import { forgetErasedOnOutbound } from '../regions/forget-erased.ts';
import { messageOf } from '../schemas/errors.ts';
import { auditTopic } from '../schemas/topics.ts';
import { agreedNowMs } from '../stores/postgres/clock.ts';
import { pruneFailedOfErased } from '../webhooks/queue.ts';
import { hastenCompaction } from './compaction.ts';
import { pruneDeadLetters } from './dead-letters.ts';
import { blankErasedInAudit } from './feed-audit-file.ts';
import type { ArchiveParts } from './parts.ts';
import { offsetsOlderThan } from './trim.ts';

/** One that fails, as for want of a right, keeps no other from its turn. */
export async function doChores(parts: ArchiveParts): Promise<{ deadLetters: number; faults: string[] }> {
  const { settings, db, erased, eventLog } = parts;
  const { admin } = eventLog;
  const { logKeepDays: days, feedAuditFile, feedAuditKafkaDays, region } = settings;
  const faults: string[] = [];
  const attempt = <T>(what: string, chore: () => Promise<T>): Promise<T | undefined> =>
    chore().catch((error) => void faults.push(`${what}: ${messageOf(error)}`));

  const deadLetters = (await attempt('Dead letters stay', () => pruneDeadLetters(parts))) ?? 0;
  if (days === undefined) return { deadLetters, faults };
  if (feedAuditKafkaDays) {
    await attempt('The audit stays', async () => admin.deleteBefore(await offsetsOlderThan(parts, [auditTopic], days)));
  }
  const isAnyoneErased = (await db.query('select from requite.erasures limit 1')).length > 0;
  if (!isAnyoneErased) return { deadLetters, faults };
  const beforeMs = (await agreedNowMs(db)) - days * dayMs;
  await pruneFailedOfErased(db, beforeMs);
  if (feedAuditFile) await attempt("The audit's file stays", () => blankErasedInAudit(feedAuditFile, erased));
  if (region) await attempt('Messages to regions stay', () => forgetErasedOnOutbound(admin, erased, beforeMs));
  await attempt('Old profiles stay', () => hastenCompaction(admin, days));
  return { deadLetters, faults };
}
