// Reports and their resolutions lie on block-events, but change nothing between two people.

import type { ReportType } from './events.ts';
import type { Fields } from './fields.ts';
import { badEvent, readText, readUserId } from './fields.ts';
import type { Origin } from './ids.ts';
import { uuidOf, uuidPattern } from './ids.ts';
import { eventLimits } from './limits.ts';
import type { PairEvent } from './pair-event.ts';
import { readStamp } from './pair-event.ts';
import { salvage, storableText } from './salvage.ts';
import type { UserId } from './user-id.ts';

type Stamp = Pick<PairEvent, 'atMs' | 'id' | 'sequence' | 'historical'>;

export interface Report extends Stamp {
  type: 'report';
  actor: UserId;
  target: UserId;
  reason: string;
  text?: string;
}

export interface Resolution extends Stamp {
  type: 'report_resolved';
  target: UserId;
  reportId: string;
  resolution?: string;
}

export type CaseEvent = Report | Resolution;

export function isReportType(type: unknown): type is ReportType {
  return type === 'report' || type === 'report_resolved';
}

export function reportIdOf({ actor, target, id }: Pick<Report, 'actor' | 'target' | 'id'>): string {
  return uuidOf(`report ${actor} ${target} ${id}`);
}

/** A report counts despite a flawed time or id, and its texts are cut. A resolution must be right in every part. */
export function parseCaseEvent(fields: Fields, origin: Origin): CaseEvent {
  return fields.type === 'report'
    ? parseReport(salvage(fields, origin.timestampMs), origin)
    : parseResolution(fields, origin);
}

function parseReport(fields: Fields, origin: Origin): Report {
  const actor = readUserId(fields.actor_id, 'actor_id');
  const target = readUserId(fields.target_id, 'target_id');
  if (actor === target) throw badEvent('actor_id and target_id are the same');
  const reason = readText(fields.reason, 'reason', eventLimits.reasonChars);
  if (reason.trim() === '') throw badEvent('reason is empty');
  const text = storableText(fields.text, eventLimits.reportTextChars) || undefined;
  return {
    type: 'report',
    actor,
    target,
    reason,
    text,
    ...readStamp(fields, origin),
    ...(fields.historical === true && { historical: true }),
  };
}

function parseResolution(fields: Fields, origin: Origin): Resolution {
  const target = readUserId(fields.target_id, 'target_id');
  const reportId = String(fields.report_id).toLowerCase();
  if (!uuidPattern.test(reportId)) throw badEvent('report_id is not a UUID');
  const resolution =
    fields.resolution == null ? undefined : readText(fields.resolution, 'resolution', eventLimits.resolutionChars);
  return { type: 'report_resolved', target, reportId, resolution, ...readStamp(fields, origin) };
}
