// Bans, unbans and resolutions, for the service API and the dashboard.

import type { ReadSide } from '../../projections/read-side.ts';
import { findReport } from '../../reads/report-queue.ts';
import { ownEventsSoFar, pairEvents } from '../../reads/visibility.ts';
import { readText } from '../../schemas/fields.ts';
import { eventIdSource, uuidPattern } from '../../schemas/ids.ts';
import { eventLimits } from '../../schemas/limits.ts';
import { latestTimeOf } from '../../schemas/pair-event.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { Problem } from '../problems.ts';
import type { Recorder } from './recorder.ts';

export interface Moderating {
  stores: Pick<ReadSide, 'shards' | 'blocks'>;
  recorder: Recorder;
}

const nextId = eventIdSource();

/** Written even if one stands, since an unban may be on its way through the log. */
export async function ban({ stores, recorder }: Moderating, user: UserId, reason?: string): Promise<void> {
  const earlier = await ownEventsSoFar(stores.shards, user);
  await recorder.record({ type: 'ban', actor: user, target: user, reason }, latestTimeOf(earlier));
}

export async function unban({ stores, recorder }: Moderating, user: UserId): Promise<void> {
  const [earlier] = await pairEvents(stores.shards, user, [user]);
  await recorder.record({ type: 'unban', actor: user, target: user }, latestTimeOf(earlier!));
}

/** Resolving a report again changes nothing. */
export async function resolveReport({ stores, recorder }: Moderating, givenId: string, given?: string): Promise<void> {
  const reportId = givenId.toLowerCase();
  const resolution = given === undefined ? undefined : readText(given, 'resolution', eventLimits.resolutionChars);
  const report = uuidPattern.test(reportId) ? await findReport(stores.blocks, reportId) : undefined;
  if (!report) throw new Problem(404, 'not_found', 'There is no such report.');
  if (report === 'resolved') return;
  await recorder.recordCase({ type: 'report_resolved', target: report.target, reportId, resolution, id: nextId() });
}
