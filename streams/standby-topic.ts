// A namespace that began as a standby has the topic `standby`. Its one record says that it was promoted.

import { hash } from 'node:crypto';
import { standbyTopic } from '../schemas/topics.ts';
import type { KafkaAdmin } from '../stores/kafka/admin.ts';
import { readRange } from '../stores/kafka/log-reader.ts';
import { hasReached, type Offsets } from '../stores/offsets.ts';

/** Part of the stored format. */
export interface Promotion {
  promoted_at_ms: number;
  /** How far the old region's log had been copied. */
  copied: Offsets;
}

export async function beganAsStandby(admin: KafkaAdmin): Promise<boolean> {
  return (await admin.topicStates([standbyTopic])).get(standbyTopic) === 'present';
}

export async function readPromotion(admin: KafkaAdmin): Promise<Promotion | undefined> {
  for await (const { records, from, to } of readRange(admin.settings, {}, await admin.ends([standbyTopic]))) {
    if (records[0]) return JSON.parse(String(records[0].value));
    if (hasReached(from, to)) break; // A transaction is open.
  }
  return undefined;
}

/** Tells a standby's offsets from its region's, where the same events lie elsewhere. Empty for a log that is no copy. */
export async function lineageOf(admin: KafkaAdmin): Promise<string> {
  if (!(await beganAsStandby(admin))) return '';
  return hash('sha256', (await admin.topicIds([standbyTopic]))[standbyTopic] ?? '').slice(0, 8);
}
