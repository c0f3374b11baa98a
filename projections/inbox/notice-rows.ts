// A match makes two notices, so their rows are kept small.

import { placesPerSource } from '../../schemas/sequence.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { partitionName, splitPartitionName } from '../../stores/kafka/names.ts';
import type { UserKey } from '../../stores/user-key.ts';
import { parseKey, userKey } from '../../stores/user-key.ts';
import type { TableDefinition } from '../core/table.ts';
import type { Notice } from './notices.ts';

/** Stored. */
export const kindCodes = {
  match: 'm',
  unmatch: 'u',
  remove_card: 'b',
  unblock: 'l',
  reload: 'r',
} as const satisfies Record<Notice['kind'], string>;

const kindsByCode = new Map(Object.entries(kindCodes).map(([kind, code]) => [code as string, kind as Notice['kind']]));

const topics = ['match-events', 'block-events'] as const;

/** `position` is a record's place in the log as one number: its partition, its topic in one bit, and 40 bits of offset. */
export const noticeTable: TableDefinition = {
  create: `
    create table $table (
      owner bigint, position bigint, at_ms bigint not null, stored_at_ms bigint not null, other bigint, match_id uuid,
      kind "char" not null, event_id text collate "C",
      primary key (owner, position)
    );
    create index on $table (position);
    create unique index on $table (owner, other, kind, event_id) where event_id is not null;
    create index on $table (owner, other, stored_at_ms, position) where event_id is not null`,
  merge: 'on conflict do nothing',
};

/** SQL for the partition of a row's `position`, as a number. */
export const sourceSql = '(position >> 40)';

export interface NoticeRow {
  position: number;
  at_ms: number;
  stored_at_ms: number;
  other: string | null;
  match_id: string | null;
  kind: string;
}

export function positionAt(name: string, offset: number): number {
  const { topic, partition } = splitPartitionName(name);
  return (partition * topics.length + Number(topic === topics[1])) * placesPerSource + offset;
}

export function placeOf(position: number): Pick<Notice, 'partition' | 'offset'> {
  const source = Math.floor(position / placesPerSource);
  const partition = partitionName(topics[source % topics.length]!, Math.floor(source / topics.length));
  return { partition, offset: position % placesPerSource };
}

export function rowOfNotice({
  partition,
  offset,
  kind,
  other,
  ...rest
}: Notice): { owner: UserKey } & Record<string, unknown> {
  const keys = { owner: userKey(rest.user_id), other: other && String(userKey(other)), partner: other };
  return { ...rest, ...keys, position: positionAt(partition, offset), kind: kindCodes[kind] };
}

export function noticeOfRow(
  { position, kind, other, ...rest }: NoticeRow,
  user_id: UserId,
  names: Map<UserKey, UserId>,
): Notice {
  return {
    ...rest,
    ...placeOf(position),
    user_id,
    kind: kindsByCode.get(kind)!,
    other: (other && names.get(parseKey(other))) || null,
  };
}
