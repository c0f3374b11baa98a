import type { BlockType, MatchEventType } from '../../schemas/events.ts';
import { pairOfMatch } from '../../schemas/pair.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { partitionName } from '../../stores/kafka/names.ts';
import type { Events, LoggedEvent, LoggedMatchEvent } from '../../streams/codec/logged-events.ts';

export interface Notice {
  partition: string;
  offset: number;
  user_id: UserId;
  /** `reload` stands in for notices that were pruned. `unblock` is never told: it makes the next block news again. */
  kind: 'match' | 'unmatch' | 'remove_card' | 'reload' | 'unblock';
  at_ms: number;
  stored_at_ms: number;
  /** Of a block or an unblock, so that a repeat is stored once. */
  event_id?: string | null;
  match_id?: string | null;
  /** Null also once they have been purged. */
  other?: UserId | null;
}

/** Which events anyone is told of, and as what. */
const noticeKinds = {
  match_created: 'match',
  match_ended: 'unmatch',
  match_corrected: null,
  block: 'remove_card',
  unblock: 'unblock',
  unmatch: null,
  ban: null,
  unban: null,
  erase: null,
} as const satisfies Record<MatchEventType | BlockType, Notice['kind'] | null>;

export function noticesOf({ matches, blocks }: Events): Notice[] {
  return [...matches.flatMap(noticesOfMatch), ...blocks.flatMap(noticesOfBlock)];
}

/** An ending says nothing of its reason or author, so that a block can't be told from an unmatch. */
function noticesOfMatch(event: LoggedMatchEvent): Notice[] {
  const { type, offset, match_id } = event;
  const { a: user_a, b: user_b } = pairOfMatch(event);
  const kind = noticeKinds[type];
  if (!kind || event.historical) return [];
  const partition = partitionName('match-events', event.partition);
  const both = {
    partition,
    offset,
    match_id,
    kind,
    at_ms: Date.parse(event.occurred_at),
    stored_at_ms: event.storedAtMs,
  };
  return [
    { ...both, user_id: user_a, other: kind === 'match' ? user_b : null },
    { ...both, user_id: user_b, other: kind === 'match' ? user_a : null },
  ];
}

function noticesOfBlock(event: LoggedEvent): Notice[] {
  const { type, actor, target, atMs, offset, id } = event;
  const kind = noticeKinds[type as BlockType];
  if (!kind || event.historical) return [];
  const partition = partitionName('block-events', event.partition);
  return [
    {
      partition,
      offset,
      kind,
      user_id: actor,
      other: target,
      at_ms: atMs,
      stored_at_ms: event.storedAtMs ?? atMs,
      event_id: id,
    },
  ];
}
