import { hasCode, RequiteError } from '../schemas/errors.ts';
import { compactedTopic, isArchived, type Topic } from '../schemas/topics.ts';
import type { KafkaAdmin } from '../stores/kafka/admin.ts';
import { kafkaErrorType } from '../stores/kafka/kafkajs.ts';
import { type Chunk, followLog, readRange } from '../stores/kafka/log-reader.ts';
import type { LogRecord } from '../stores/kafka/log-record.ts';
import { namespaced, splitPartitionName } from '../stores/kafka/names.ts';
import type { Log } from '../stores/log.ts';
import { hasReached, type OffsetRange, type Offsets } from '../stores/offsets.ts';
import type { Archive } from './archive/archive.ts';
import { decodeRecords } from './codec/decode.ts';
import type { BadRecord, Events, Replayed } from './codec/logged-events.ts';
import type { SchemaCache } from './codec/schema-cache.ts';
import { startOver } from './topics/pin-topics.ts';

export interface ReadOptions {
  /** Without it, reading goes on for ever, and an idle log gives an empty batch every few seconds. */
  until?: Offsets;
  /** Spares the decoding of passes, most of the traffic. */
  skipsPasses?: boolean;
  /** In place of the usual decoding. What comes from the archive has no records, and does not pass through it. */
  decode?(records: LogRecord[]): Promise<Events & { bad: BadRecord[] }>;
  /** Fails a read that is under way. */
  signal?: AbortSignal;
}

/** The schema registry is in doubt, and one of these records needs it. */
export class Undecoded extends RequiteError {
  readonly records: LogRecord[];

  constructor(cause: Error, records: LogRecord[]) {
    super('UNAVAILABLE', cause.message, { cause });
    this.records = records;
  }
}

/** Bad records are only ever in Kafka. */
export type ReadBatch = Replayed & { bad?: BadRecord[] };

/**
 * A namespace's log, read as events: from the archive as far as Kafka has been trimmed, and from there on from Kafka. It
 * touches those two and the schema registry. A gap is never passed in silence.
 */
export class EventLog {
  readonly admin: KafkaAdmin;
  readonly schemas: SchemaCache;
  readonly log: Log;

  constructor(admin: KafkaAdmin, schemas: SchemaCache, log: Log) {
    this.admin = admin;
    this.schemas = schemas;
    this.log = log;
  }

  /** The partitions of `checkpoints`, from there on. Each batch starts where the one before has ended. */
  async *read(worker: string, checkpoints: Offsets, options: ReadOptions = {}): AsyncGenerator<ReadBatch> {
    for (let position = checkpoints; ; ) {
      const { archived, kafkaFrom } = await this.#locate(worker, position, options.until);
      const isArchived = !hasReached(position, archived);
      try {
        const batches = isArchived
          ? this.#fromArchive(worker, { from: position, to: archived }, options)
          : this.#fromKafka(kafkaFrom, options);
        for await (const batch of batches) {
          yield { ...batch, from: position };
          position = batch.to;
        }
        if (!isArchived) return;
      } catch (error) {
        if (kafkaErrorType(error) !== 'OFFSET_OUT_OF_RANGE') throw error;
        // Trimming may have overtaken us.
        const now = await this.#locate(worker, position, options.until);
        if (hasReached(position, now.archived)) throw error;
      }
    }
  }

  /** The good events of a range, in batches. The next is read while one is being dealt with, and no more is held. */
  async *replay(worker: string, range: OffsetRange, withPasses = true): AsyncGenerator<Replayed> {
    const from = Object.fromEntries(Object.keys(range.to).map((name) => [name, range.from[name] ?? 0]));
    const batches = this.read(worker, from, { until: range.to, skipsPasses: !withPasses });
    try {
      for (let { value: batch } = await batches.next(); batch; ) {
        const next = batches.next();
        next.catch(() => {}); // It is awaited in its turn.
        yield batch;
        batch = (await next).value;
      }
    } finally {
      await batches.return(undefined);
    }
  }

  /** Runs `work` on the archive, which must be set. Loaded late, since most processes never read it. */
  async withArchive<T>(work: (archive: Archive) => Promise<T>, signal?: AbortSignal): Promise<T> {
    const archive = await this.#openArchive(signal);
    return work(archive).finally(archive.close);
  }

  /** Throws, unless the operator has accepted gaps. */
  reportGap(worker: string, name: string, from: number, to: number): void {
    const { settings } = this.admin;
    const where = `${worker} stands at offset ${from} of ${namespaced(settings, name)}, but the log starts at ${to}`;
    const isKept = isArchived(splitPartitionName(name).topic);
    const lacking = isKept && settings.archiveUrl ? ', and the archive does not have them' : '';
    const gap = `${where}: offsets ${from} to ${to - 1} were deleted${lacking}.`;
    const archive = isKept ? ' If they were archived, check REQUITE_ARCHIVE_URL.' : '';
    const wayOut = 'Restore the topic, or set REQUITE_ACCEPT_LOG_GAPS=true to go on without those events.';
    if (!settings.acceptLogGaps) throw new RequiteError('LOG_GAP', `${gap}${archive} ${wayOut}`);
    this.log.warn({ worker }, gap);
  }

  /** Throws if the log ends before a position. */
  checkEnds(worker: string, position: Offsets, ends: Offsets): void {
    for (const [name, offset] of Object.entries(position)) {
      const end = ends[name] ?? 0;
      if (offset <= end) continue;
      const where = `${worker} stands at offset ${offset} of ${namespaced(this.admin.settings, name)}`;
      const cause = `${where}, but the log ends at ${end}: the topic was recreated or lost its tail.`;
      throw new RequiteError('LOG_GAP', `${cause} Restore it, or ${startOver}`);
    }
  }

  /** How far each partition must be read from the archive, and where Kafka then takes over. */
  async #locate(
    worker: string,
    position: Offsets,
    until?: Offsets,
  ): Promise<{ archived: Offsets; kafkaFrom: Offsets }> {
    const topics: Topic[] = [...new Set(Object.keys(position).map((name) => splitPartitionName(name).topic))];
    const starts = await this.admin.starts(topics);
    this.checkEnds(worker, position, await this.admin.ends(topics));
    const archived: Offsets = {};
    const kafkaFrom: Offsets = {};
    for (const [name, offset] of Object.entries(position)) {
      const { topic } = splitPartitionName(name);
      const start = Math.min(starts[name] ?? 0, until?.[name] ?? Number.POSITIVE_INFINITY);
      kafkaFrom[name] = Math.max(offset, start);
      if (offset >= start || topic === compactedTopic) continue;
      if (isArchived(topic) && this.admin.settings.archiveUrl) archived[name] = start;
      else this.reportGap(worker, name, offset, start);
    }
    return { archived, kafkaFrom };
  }

  async *#fromArchive(
    worker: string,
    range: OffsetRange,
    { skipsPasses, signal }: ReadOptions,
  ): AsyncGenerator<Replayed> {
    const { replayArchive } = await import('./archive/replay.ts');
    const archive = await this.#openArchive(signal);
    try {
      yield* replayArchive(archive, range, !skipsPasses, (name, from, to) => this.reportGap(worker, name, from, to));
    } finally {
      archive.close();
    }
  }

  async *#fromKafka(from: Offsets, { until, skipsPasses, decode, signal }: ReadOptions): AsyncGenerator<ReadBatch> {
    const { settings } = this.admin;
    const chunks: AsyncIterable<Chunk> = until ? readRange(settings, from, until) : followLog(settings, from, signal);
    for await (const { records, ...range } of chunks) {
      const events = await (decode?.(records) ?? decodeRecords(records, this.schemas, !skipsPasses)).catch((error) => {
        throw hasCode(error, 'UNAVAILABLE') ? new Undecoded(error, records) : error;
      });
      yield { ...events, ...range, count: records.length };
    }
  }

  async #openArchive(signal?: AbortSignal): Promise<Archive> {
    const { Archive } = await import('./archive/archive.ts');
    return Archive.open(this.admin, signal);
  }
}
