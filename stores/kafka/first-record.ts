import type { KafkaAdmin } from './admin.ts';
import { readRange } from './log-reader.ts';
import { splitPartitionName } from './names.ts';

/** When the first committed record from an offset on was stored. Undefined if there is none, or a transaction before it is open. */
export async function firstStoredAtMs(admin: KafkaAdmin, name: string, offset = 0): Promise<number | undefined> {
  const topics = [splitPartitionName(name).topic];
  const [starts, ends] = await Promise.all([admin.starts(topics), admin.ends(topics)]);
  const start = { [name]: Math.max(offset, starts[name]!) };
  for await (const { records, from, to } of readRange(admin.settings, start, { [name]: ends[name]! })) {
    if (records[0] || to[name] === from[name]) return records[0]?.timestampMs;
  }
  return undefined;
}
