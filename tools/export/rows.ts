// The files of an export. Their columns are named as the fields of events are.

import { residenceRoles } from '../../mapping/kinds/profile-roles.ts';
import type { KindName } from '../../mapping/options.ts';
import type { StoredProfile } from '../../projections/profiles/stored-profile.ts';
import { isSwipeType, type PairEvent } from '../../schemas/pair-event.ts';
import { profileFieldList } from '../../schemas/profile-fields.ts';
import { noVersion } from '../../schemas/profile-version.ts';
import { type CaseEvent, reportIdOf } from '../../schemas/report.ts';
import { fieldsOf, fieldsOfCase } from '../../streams/codec/wire-fields.ts';

export type ExportRow = Record<string, unknown>;

const stamp = ['occurred_at', 'event_id', 'requite_sequence'];
const profileColumns = profileFieldList.flatMap(({ name }) => (name === 'location' ? ['lat', 'lng'] : [name]));

export const columnsByKind: Record<KindName, string[]> = {
  swipes: ['swiper_id', 'swipee_id', 'type', 'note', ...stamp],
  profiles: ['user_id', ...profileColumns, 'last_active_at', ...residenceRoles, 'deleted', 'requite_hold'],
  matches: ['match_id', 'user_a', 'user_b', 'matched_at'],
  blocks: ['actor_id', 'target_id', 'type', 'reason', ...stamp],
  unmatches: ['actor_id', 'target_id', 'match_id', ...stamp],
  bans: ['target_id', 'type', 'reason', ...stamp],
  reports: ['actor_id', 'target_id', 'type', 'reason', 'text', 'report_id', 'resolution', ...stamp],
};

export function kindOfEvent({ type }: PairEvent): KindName {
  if (isSwipeType(type)) return 'swipes';
  if (type === 'unmatch') return 'unmatches';
  return type === 'ban' || type === 'unban' ? 'bans' : 'blocks';
}

function stamped(fields: ExportRow, { atMs, sequence }: PairEvent | CaseEvent): ExportRow {
  fields.occurred_at = new Date(atMs).toISOString();
  fields.requite_sequence = sequence ?? null;
  return fields;
}

export function rowOfEvent(event: PairEvent): ExportRow {
  return stamped(fieldsOf(event), event);
}

export function rowOfCase(event: CaseEvent): ExportRow {
  return stamped({ ...fieldsOfCase(event), ...(event.type === 'report' && { report_id: reportIdOf(event) }) }, event);
}

/** Undefined if there is nothing to say of the user. */
export function rowOfProfile(
  { user_id, version, profile, holds }: StoredProfile,
  activeAtMs: number,
): ExportRow | undefined {
  const requite_hold = holds[0]?.reason ?? null;
  if (!profile) {
    const deleted = version > noVersion || undefined;
    return deleted || requite_hold ? { user_id, deleted, requite_hold } : undefined;
  }
  const last_active_at = activeAtMs ? new Date(activeAtMs).toISOString() : undefined;
  return { ...profile, ...profile.location, last_active_at, requite_hold };
}
