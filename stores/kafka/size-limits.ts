import { onePer } from '../gather.ts';
import { limits } from '../limits.ts';
import type { Settings } from '../settings.ts';

/** What a topic's refusals have shown of its `max.message.bytes`. To read that takes a right, and compression blurs it. */
export class SizeLimit {
  /** A batch of several records stays below this. */
  batchBytes: number = limits.sendBatchBytes;
  /** A record this large would be refused even alone. */
  recordBytes = Number.POSITIVE_INFINITY;

  noteRefusal(records: number, bytes: number): void {
    if (records > 1) this.batchBytes = Math.min(this.batchBytes, Math.floor(bytes / 2));
    // Somewhat below, or each of many such records would cost a refusal of its own.
    else this.recordBytes = Math.min(this.recordBytes, Math.floor(bytes * 0.9));
  }
}

const limitsOf = onePer((_: Settings) => new Map<string, SizeLimit>());

/** It outlives the writer that was refused. `topic` is the name on the brokers. */
export function sizeLimitOf(settings: Settings, topic: string): SizeLimit {
  const known = limitsOf(settings);
  if (!known.has(topic)) known.set(topic, new SizeLimit());
  return known.get(topic)!;
}
