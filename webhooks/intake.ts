import { isDeepStrictEqual } from 'node:util';
import { dayMs } from '../projections/limits.ts';
import type { ReadSide } from '../projections/read-side.ts';
import { isBanOrUnban } from '../schemas/pair-event.ts';
import type { Topic } from '../schemas/topics.ts';
import { partitionName } from '../stores/kafka/names.ts';
import { hasReached } from '../stores/offsets.ts';
import { moveCheckpoints } from '../stores/postgres/checkpoints.ts';
import { agreedNowMs } from '../stores/postgres/clock.ts';
import type { Sql } from '../stores/postgres/database.ts';
import { sleep, until } from '../stores/timing.ts';
import type { Events } from '../streams/codec/logged-events.ts';
import { hasAny, noEvents } from '../streams/codec/logged-events.ts';
import type { EventBatch } from '../streams/consumer/consumer.ts';
import { consumerWorker } from '../streams/consumer/consumer.ts';
import type { WorkerPosition } from '../streams/consumer/position.ts';
import type { Assignment } from '../streams/consumer/worker.ts';
import type { EventLog } from '../streams/event-log.ts';
import { matcherPosition } from '../streams/matcher/matcher.ts';
import type { Bookmark } from './bookmark.ts';
import { bookmarkIn, commitOf, isOwed, readBookmarks } from './bookmark.ts';
import { webhookLimits } from './limits.ts';
import type { NewsStores } from './news.ts';
import { webhooksOf } from './news.ts';
import { likesPosition, sendsLikes, startAtEndIfNew } from './positions.ts';
import { enqueue, wakeFirstOfEachPair } from './queue.ts';

export type IntakeStores = NewsStores & Pick<ReadSide, 'db' | 'blocks'>;

/** Turns the log's events into queued webhooks, for one assignment. */
export class Intake {
  readonly #eventLog: EventLog;
  readonly #stores: IntakeStores;
  readonly #position: WorkerPosition;
  readonly #assignment: Assignment;
  readonly #onQueued: () => void;
  /** As Kafka has them. */
  readonly #bookmarks = new Map<string, Bookmark>();
  /** As they were at the start, for the partitions of which the database had lost something. */
  readonly #recovering = new Map<string, Bookmark>();

  constructor(
    eventLog: EventLog,
    stores: IntakeStores,
    position: WorkerPosition,
    assignment: Assignment,
    onQueued: () => void,
  ) {
    this.#eventLog = eventLog;
    this.#stores = stores;
    this.#position = position;
    this.#assignment = assignment;
    this.#onQueued = onQueued;
  }

  /** Call it before anything is sent from the queue: a restored database holds webhooks that were delivered since. */
  async open(): Promise<void> {
    const { db } = this.#stores;
    const commits = await startAtEndIfNew(this.#eventLog.admin, db, this.#position);
    const stored = await this.#position.checkpoints();
    for (const partition of this.#assignment.partitions.filter((name) => name in commits)) {
      const bookmark = bookmarkIn(commits[partition]!);
      this.#bookmarks.set(partition, bookmark);
      if ((stored[partition] ?? -1) >= bookmark.next) continue;

      this.#recovering.set(partition, bookmark);
      await db.query(
        `with delivered as (
           delete from requite.webhooks where partition = $2 and due_at is not null and "offset" < $4 and not exists (
             select from json_array_elements($5) as range where "offset" >= (range ->> 0)::bigint and "offset" < (range ->> 1)::bigint
           )
         )
         insert into requite.checkpoints as stored (worker, partition, next_offset) values ($1, $2, $3)
         on conflict (worker, partition) do update set next_offset = greatest(stored.next_offset, $3)`,
        [this.#position.name, partition, commits[partition]!.offset, bookmark.next, JSON.stringify(bookmark.pending)],
      );
    }
    if (this.#recovering.size > 0) await wakeFirstOfEachPair(db);
  }

  consume(): Promise<void> {
    return consumerWorker(this.#eventLog, {
      ...this.#position,
      ownsDeadLetters: [],
      skipsPasses: true,
      paceMs: () => webhookLimits.intakePaceMs,
      handle: (batch) => this.#handle(batch),
    }).work(this.#assignment);
  }

  async keepBookmarks(): Promise<void> {
    const { partitions, signal, commit } = this.#assignment;
    for (let isLast = false; !isLast; await sleep(webhookLimits.bookmarkEveryMs, signal)) {
      isLast = signal.aborted;
      const changed = [...(await readBookmarks(this.#stores.db, this.#position.name, partitions))].filter(
        ([partition, now]) => {
          const known = this.#bookmarks.get(partition);
          // A database that is behind the bookmark does not know all that is owed.
          return !known || (now.next >= known.next && !isDeepStrictEqual(now, known));
        },
      );
      await commit(Object.fromEntries(changed.map(([partition, bookmark]) => [partition, commitOf(bookmark)])));
      for (const [partition, bookmark] of changed) this.#bookmarks.set(partition, bookmark);
    }
  }

  async #handle(batch: EventBatch): Promise<void> {
    const events = this.#owedIn(batch);
    await this.#waitUntilInForce(events);
    const nowMs = hasAny(events) ? await agreedNowMs(this.#stores.db) : 0;
    const lateSinceMs = nowMs - webhookLimits.lateDays * dayMs;
    const late = new Set([
      ...events.matches
        .filter(({ storedAtMs }) => storedAtMs < lateSinceMs)
        .map((event) => placeOf('match-events', event)),
      ...[...events.blocks, ...events.reports]
        .filter(({ storedAtMs }) => storedAtMs! < lateSinceMs)
        .map((event) => placeOf('block-events', event)),
    ]);
    const error = `it was more than ${webhookLimits.lateDays} days late, and was not tried`;
    const webhooks = (await webhooksOf(this.#stores, events, lateSinceMs)).map((one) =>
      late.has(`${one.partition} ${one.offset}`) ? { ...one, error } : one,
    );

    const steps = async (sql: Sql): Promise<void> => {
      await moveCheckpoints(sql, this.#position.name, batch);
      await enqueue(sql, webhooks);
    };
    if (webhooks.length === 0) return steps(this.#stores.db);
    await this.#stores.db.transaction(steps);
    this.#onQueued();
  }

  #owedIn({ swipes, blocks, reports, matches }: Events): Events {
    const owed = <Event extends { partition: number; offset: number }>(topic: Topic, events: Event[]): Event[] =>
      events.filter(({ partition, offset }) => {
        const bookmark = this.#recovering.get(partitionName(topic, partition));
        return !bookmark || isOwed(bookmark, offset);
      });
    // A ban or a report is told by the region where it was made.
    const isOurs = ({ fromRegion }: { fromRegion?: string }): boolean => fromRegion === undefined;
    return {
      ...noEvents(),
      swipes: owed('swipe-events', swipes),
      blocks: owed('block-events', blocks.filter(isBanOrUnban).filter(isOurs)),
      reports: owed('block-events', reports.filter(isOurs)),
      matches: owed('match-events', matches),
    };
  }

  /**
   * A block or a ban that was in the log before an event must count when its webhook is checked, and a receiver that asks
   * the API must find what it was told. A pair's likes are queued before its match.
   */
  async #waitUntilInForce({ swipes, blocks, reports, matches }: Events): Promise<void> {
    const { shards, settings, db } = this.#stores;
    const matcher = matcherPosition(shards);
    if (swipes.length > 0) await this.#waitFor(matcher);
    if (blocks.length + matches.length > 0) await this.#waitFor({ ...matcher, topics: ['block-events'] });
    if (reports.length > 0) await this.#waitFor(this.#stores.blocks.position);
    if (matches.length > 0 && sendsLikes(settings)) await this.#waitFor(likesPosition(db));
  }

  async #waitFor({ topics, checkpoints }: WorkerPosition): Promise<void> {
    const { signal, progress } = this.#assignment;
    const ends = await this.#eventLog.admin.ends(topics);
    await until(async () => {
      progress(0); // It is the other worker that is slow.
      return hasReached(await checkpoints(), ends);
    }, signal);
  }
}

const placeOf = (topic: Topic, { partition, offset }: { partition: number; offset: number }): string =>
  `${partitionName(topic, partition)} ${offset}`;
