import type { Topic } from '../../schemas/topics.ts';
import type { KafkaAdmin, Position } from '../../stores/kafka/admin.ts';
import { readRange } from '../../stores/kafka/log-reader.ts';
import type { LogRecord } from '../../stores/kafka/log-record.ts';
import { namespaced, partitionName, splitPartitionName } from '../../stores/kafka/names.ts';
import type { OutgoingRecord } from '../../stores/kafka/outgoing-record.ts';
import { sizeOf } from '../../stores/kafka/outgoing-record.ts';
import { sizeLimitOf } from '../../stores/kafka/size-limits.ts';
import { Transactor } from '../../stores/kafka/transactor.ts';
import { limits } from '../../stores/limits.ts';
import type { Log } from '../../stores/log.ts';
import type { Settings } from '../../stores/settings.ts';
import type { BadRecord } from '../codec/logged-events.ts';
import { originHeader, originOf, originText } from '../codec/origin.ts';

export const deadLetterHeaders = {
  topic: 'requite.source.topic',
  /** Only on a record of another region: tells its topic from others of that name, such as a promoted standby's. */
  topicId: 'requite.source.topic-id',
  partition: 'requite.source.partition',
  offset: 'requite.source.offset',
  reason: 'requite.reason',
  /** Only on a row of a source: what it was read as. */
  kind: 'requite.source.kind',
  /** Only where the topic had no room for the record: its size. The letter then holds only its start. */
  cut: 'requite.cut',
  /** Only on a letter that was copied to the topic's end: when it was first stored, in epoch milliseconds. */
  firstStoredAt: 'requite.first-stored-at',
} as const;

/**
 * Writes bad records to dead-letters, once each. Per source partition, Kafka keeps the offset up to which that is done,
 * and moves it in the same transaction. No replay rewinds it.
 */
export class DeadLetters {
  readonly #admin: KafkaAdmin;
  readonly #log: Log;
  readonly #topics: readonly Topic[];
  readonly #remoteTopicId: string | undefined;
  readonly #transactors = new Map<string, Transactor>();

  /** `remoteTopicId` is for another region's topic, which these brokers don't have. */
  constructor(admin: KafkaAdmin, log: Log, topics: readonly Topic[], remoteTopicId?: string) {
    this.#remoteTopicId = remoteTopicId;
    this.#admin = admin;
    this.#log = log;
    this.#topics = topics;
  }

  async write(bad: BadRecord[]): Promise<void> {
    const owned = bad.filter(({ record }) => this.#topics.includes(record.topic));
    const writes = [...new Set(owned.map(sourceOf))].map((source) => this.#writeFrom(source, owned));
    await Promise.allSettled(writes); // None may still be opening a transactor when a failure closes them all.
    await Promise.all(writes);
  }

  close(): void {
    for (const transactor of this.#transactors.values()) transactor.close();
  }

  async #writeFrom(source: string, owned: BadRecord[]): Promise<void> {
    const transactor = await this.#transactorFor(source);
    const bad = owned.filter((one) => sourceOf(one) === source);
    const first = bad[0]!.record;
    const topicId = this.#remoteTopicId;
    const done = transactor.committed ?? (await this.#doneAccordingToTopic(first));
    const fresh = bad.filter(({ record }) => record.offset >= done);
    const { settings } = this.#admin;
    if (fresh.length === 0) return;
    await transactor.commit(
      fresh.map((one) => letterFor(settings, one, namespaced(settings, first.topic), { topicId })),
      fresh.at(-1)!.record.offset + 1,
    );
    const details = { source, count: fresh.length, reason: fresh[0]!.reason };
    this.#log.warn(details, 'Bad records went to dead-letters.');
  }

  async #transactorFor(source: string): Promise<Transactor> {
    const { topic, partition } = splitPartitionName(source);
    // Kafka keeps positions only in partitions that it has, and another region's are not among them.
    const position: Position =
      this.#remoteTopicId !== undefined
        ? { group: `dead-letters.${topic}.${partition}.${this.#remoteTopicId}`, topic: 'dead-letters', partition: 0 }
        : { group: 'dead-letters', topic, partition };

    const transactor = this.#transactors.get(source) ?? (await Transactor.open(this.#admin, position, 'dead-letters'));
    this.#transactors.set(source, transactor);
    return transactor;
  }

  /** Kafka forgets a position that has not moved for 7 days. The dead letters themselves then tell it. */
  async #doneAccordingToTopic(first: LogRecord): Promise<number> {
    const admin = this.#admin;
    const { settings } = admin;
    const starts = await admin.starts(['dead-letters']);
    const ends = await admin.ends(['dead-letters']);
    const text = (letter: LogRecord, name: keyof typeof deadLetterHeaders): string =>
      String(letter.header(deadLetterHeaders[name]));
    const source = partitionName(first.topic, first.partition);
    // A topic that was made anew has other offsets. With no id to tell, a letter that is older than the record is of the old one.
    const isOfThisTopic = (letter: LogRecord): boolean =>
      letter.header(deadLetterHeaders.topicId)
        ? text(letter, 'topicId') === this.#remoteTopicId
        : Math.max(originOf(letter).timestampMs, storedAtMsOf(letter)) >= first.timestampMs;
    let done = 0;
    for await (const { records } of readRange(settings, starts, ends)) {
      for (const letter of records) {
        if (`${text(letter, 'topic')}:${text(letter, 'partition')}` !== namespaced(settings, source)) continue;
        if (isOfThisTopic(letter)) done = Math.max(done, Number(text(letter, 'offset')) + 1 || 0);
      }
    }
    return done;
  }
}

/** `topic` is the name on the brokers. The record stays there too, so a letter that has to be cut loses nothing. */
export function letterFor(
  settings: Settings,
  { record, reason }: BadRecord,
  topic: string,
  { kind, topicId }: { kind?: string; topicId?: string },
): OutgoingRecord {
  const theirs = headersOf(record);
  for (const name of Object.values(deadLetterHeaders)) delete theirs[name];
  const ours = {
    [deadLetterHeaders.topic]: topic,
    [deadLetterHeaders.partition]: String(record.partition),
    [deadLetterHeaders.offset]: String(record.offset),
    [deadLetterHeaders.reason]: reason,
    ...(kind && { [deadLetterHeaders.kind]: kind }),
    ...(topicId && { [deadLetterHeaders.topicId]: topicId }),
    [originHeader]: originText(originOf(record)),
  };
  const whole = { key: record.key, value: record.value, headers: { ...theirs, ...ours } };
  const bytes = sizeOf(whole);
  if (bytes < sizeLimitOf(settings, namespaced(settings, 'dead-letters')).recordBytes) return whole;
  const startOf = (part: Buffer | null): Buffer | null => part?.subarray(0, limits.shortLetterBytes) ?? null;
  return {
    key: startOf(whole.key),
    value: startOf(whole.value),
    headers: { ...ours, [deadLetterHeaders.cut]: String(bytes) },
  };
}

export function storedAtMsOf(letter: LogRecord): number {
  return Number(String(letter.header(deadLetterHeaders.firstStoredAt))) || letter.timestampMs;
}

function sourceOf({ record }: BadRecord): string {
  return partitionName(record.topic, record.partition);
}

export function headersOf(record: LogRecord): Record<string, (Buffer | string)[]> {
  const headers: Record<string, (Buffer | string)[]> = Object.create(null);
  for (const [name, value] of record.headers) {
    headers[name] ??= [];
    headers[name].push(value ?? '');
  }
  return headers;
}
