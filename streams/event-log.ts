import { RequiteError } from '../schemas/errors.ts';
import { compactedTopic } from '../schemas/topics.ts';
import type { KafkaAdmin } from '../stores/kafka/admin.ts';
import { readRange } from '../stores/kafka/log-reader.ts';
import { namespaced, splitPartitionName } from '../stores/kafka/names.ts';
import type { Log } from '../stores/log.ts';
import type { OffsetRange, Offsets } from '../stores/offsets.ts';
import { decodeRecords } from './codec/decode.ts';
import type { Events } from './codec/logged-events.ts';
import type { SchemaCache } from './codec/schema-cache.ts';
import { startOver } from './topics/pin-topics.ts';

export type Replayed = Events & OffsetRange & { count: number };

/** A namespace's topics, read as events. It touches Kafka and the schema registry. */
export class EventLog {
  readonly admin: KafkaAdmin;
  readonly schemas: SchemaCache;
  readonly log: Log;

  constructor(admin: KafkaAdmin, schemas: SchemaCache, log: Log) {
    this.admin = admin;
    this.schemas = schemas;
    this.log = log;
  }

  /** Where to read from: the checkpoints, if the log still has what follows them. A gap is never passed in silence. */
  async startingPoint(worker: string, checkpoints: Offsets): Promise<Offsets> {
    const { settings } = this.admin;
    const topics = [...new Set(Object.keys(checkpoints).map((name) => splitPartitionName(name).topic))];
    const starts = await this.admin.starts(topics);
    const ends = await this.admin.ends(topics);
    const position: Offsets = {};
    for (const [name, checkpoint] of Object.entries(checkpoints)) {
      const start = starts[name] ?? 0;
      const end = ends[name] ?? 0;
      const where = `${worker} stands at offset ${checkpoint} of ${namespaced(settings, name)}`;
      if (checkpoint > end) {
        const cause = `${where}, but the log ends at ${end}: the topic was recreated or lost its tail.`;
        throw new RequiteError('LOG_GAP', `${cause} Restore it, or ${startOver}`);
      }
      if (checkpoint < start && splitPartitionName(name).topic !== compactedTopic) {
        this.#reportGap(
          worker,
          `${where}, but the log starts at ${start}: offsets ${checkpoint} to ${start - 1} were deleted.`,
        );
      }
      position[name] = Math.max(checkpoint, start);
    }
    return position;
  }

  /** The good events of a range, in batches. The next is read while one is being dealt with, and no more is held. */
  async *replay(worker: string, range: OffsetRange, withPasses = true): AsyncGenerator<Replayed> {
    let from: Offsets = Object.fromEntries(Object.keys(range.to).map((name) => [name, range.from[name] ?? 0]));
    const chunks = readRange(this.admin.settings, await this.startingPoint(worker, from), range.to);
    const fetch = async (): Promise<Replayed | undefined> => {
      const { value: chunk } = await chunks.next();
      if (!chunk) return undefined;
      const events = await decodeRecords(chunk.records, this.schemas, withPasses);
      const batch = { ...events, from, to: chunk.to, count: chunk.records.length };
      from = chunk.to;
      return batch;
    };
    try {
      for (let batch = await fetch(); batch; ) {
        const next = fetch();
        next.catch(() => {}); // It is awaited in its turn.
        yield batch;
        batch = await next;
      }
    } finally {
      await chunks.return(undefined);
    }
  }

  #reportGap(worker: string, gap: string): void {
    const wayOut = 'Restore the topic, or set REQUITE_ACCEPT_LOG_GAPS=true to go on without those events.';
    if (!this.admin.settings.acceptLogGaps) throw new RequiteError('LOG_GAP', `${gap} ${wayOut}`);
    this.log.warn({ worker }, gap);
  }
}
