// What is sent for each event.

import type { MatchEventType } from '../schemas/events.ts';
import { uuidOf } from '../schemas/ids.ts';
import { pairOf } from '../schemas/pair.ts';
import type { Report } from '../schemas/report.ts';
import { reportIdOf } from '../schemas/report.ts';
import type { Topic } from '../schemas/topics.ts';
import type { UserId } from '../schemas/user-id.ts';
import type { WebhookType } from '../schemas/webhook-types.ts';
import { partitionName } from '../stores/kafka/names.ts';
import type { LoggedEvent, LoggedMatchEvent } from '../streams/codec/logged-events.ts';

export interface Webhook {
  /** Its `webhook-id`. It follows from the event, so it is the same on every try, after a replay, and in every region. */
  id: string;
  type: WebhookType;
  /** The pair whose webhooks go in order. For a ban, the same user twice. */
  user_a: UserId;
  user_b: UserId;
  at_ms: number;
  data: Record<string, unknown>;
  /** Where its event lies in the log. */
  partition: string;
  offset: number;
}

export function bodyOf({ type, at_ms, data }: Webhook): string {
  return JSON.stringify({ type, timestamp: new Date(at_ms).toISOString(), data });
}

const matchTypes = {
  match_created: 'match.created',
  match_ended: 'match.ended',
  match_corrected: null,
} as const satisfies Record<MatchEventType, WebhookType | null>;

/** Undefined for a correction of a match's time, and for what happened before the app moved in or upgraded. */
export function webhookOfMatch(logged: LoggedMatchEvent): Webhook | undefined {
  const { partition, offset, storedAtMs: _, ...event } = logged;
  const type = matchTypes[event.type];
  if (!type || event.historical) return undefined;
  return {
    id: uuidOf(`webhook ${type} ${event.event_id}`),
    type,
    user_a: event.user_a as UserId,
    user_b: event.user_b as UserId,
    at_ms: Date.parse(event.occurred_at),
    data: { ...event },
    partition: partitionName('match-events', partition),
    offset,
  };
}

export function webhookOfLike(like: LoggedEvent): Webhook {
  const data = { swiper_id: like.actor, swipee_id: like.target, super: like.type === 'super_like', note: like.note };
  return webhookOfInput('like.received', 'swipe-events', like, data);
}

export function webhookOfBan(event: LoggedEvent): Webhook {
  const type = event.type === 'ban' ? 'user.banned' : 'user.unbanned';
  return webhookOfInput(type, 'block-events', event, { user_id: event.target, reason: event.reason });
}

export function webhookOfReport(report: Report & { partition: number; offset: number }): Webhook {
  const { actor, target, reason, text = null } = report;
  const data = { report_id: reportIdOf(report), user_id: target, reporter_id: actor, reason, text };
  return webhookOfInput('report.created', 'block-events', report, data);
}

function webhookOfInput(
  type: WebhookType,
  topic: Topic,
  event: Omit<LoggedEvent, 'type'> & { type: string },
  data: Webhook['data'],
): Webhook {
  const { actor, target, id, atMs, partition, offset } = event;
  const { a, b } = pairOf(actor, target);
  const name = `webhook ${event.type} ${actor} ${target} ${id}`;
  return {
    id: uuidOf(name),
    type,
    user_a: a,
    user_b: b,
    at_ms: atMs,
    data,
    partition: partitionName(topic, partition),
    offset,
  };
}
