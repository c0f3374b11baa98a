import type { Encoder } from '../../schemas/encoder.ts';
import { matchEventId } from '../../schemas/ids.ts';
import { oldLikeHeader } from '../../schemas/match-event.ts';
import { pairKey } from '../../schemas/pair.ts';
import { traceHeader } from '../../schemas/trace.ts';
import type { Position } from '../../stores/kafka/admin.ts';
import type { OutgoingRecord } from '../../stores/kafka/outgoing-record.ts';
import { Transactor } from '../../stores/kafka/transactor.ts';
import { limits } from '../../stores/limits.ts';
import { hasReached } from '../../stores/offsets.ts';
import { unlessOneIsDown } from '../../stores/postgres/shards/set-up.ts';
import type { Shards } from '../../stores/postgres/shards/shards.ts';
import { Pace, sleep } from '../../stores/timing.ts';
import type { Wakeup, Wakeups } from '../../stores/wakeup.ts';
import { electedWorker } from '../consumer/leader-election.ts';
import { type Assignment, together, type Worker } from '../consumer/worker.ts';
import type { EventLog } from '../event-log.ts';
import type { Phase } from '../matcher/phase.ts';
import { Outbox, type OutboxRow } from './outbox.ts';
import { recover } from './recovery.ts';

/** The number of a shard's last batch that Kafka has. */
export function relayPosition(shard: number): Position {
  return { group: shard === 0 ? 'relay-position' : `relay-position-${shard}`, topic: 'match-events', partition: 0 };
}

/** Moves each shard's outbox to match-events, exactly once. Of several copies, an elected one works. */
export function relay(shards: Shards, eventLog: EventLog, outboxWakeups: Wakeups): Worker {
  async function relayShard(shard: number, assignment: Assignment): Promise<void> {
    while (!assignment.signal.aborted && !(await shards.map()).serving.includes(shard)) {
      await sleep(limits.relayPollMs, assignment.signal);
    }
    while (!assignment.signal.aborted) {
      const outbox = new Outbox(shards.primary(shard));
      // The other shards go on while this one is down.
      await relayWith(outbox, shard, assignment).catch(async (error) => {
        await unlessOneIsDown(shards, shard)(error);
        await sleep(limits.storeCheckMs, assignment.signal);
      });
    }
  }

  async function relayWith(outbox: Outbox, shard: number, assignment: Assignment): Promise<void> {
    await outbox.claim();
    const transactor = await Transactor.open(eventLog.admin, relayPosition(shard), 'match-events');
    await outboxWakeups
      .listen((wakeup) => new Relay(shards, eventLog, shard, outbox, transactor).run(assignment, wakeup))
      .finally(() => transactor.close());
  }

  const lead = (term: Assignment): Promise<void> => together(term, [...shards.primaries.keys()], relayShard);
  return electedWorker('relay', lead, 'match-events');
}

/** A shard that serves and calls itself joining was restored to before the switch. */
function needsRecovery(phase: Phase): boolean {
  return phase === 'unverified' || phase === 'joining';
}

class Relay {
  readonly #shards: Shards;
  readonly #eventLog: EventLog;
  readonly #shard: number;
  readonly #outbox: Outbox;
  readonly #transactor: Transactor;
  readonly #encode: Encoder;
  #position = 0;
  #committedAtMs = Number.NEGATIVE_INFINITY;

  constructor(shards: Shards, eventLog: EventLog, shard: number, outbox: Outbox, transactor: Transactor) {
    this.#shards = shards;
    this.#eventLog = eventLog;
    this.#shard = shard;
    this.#outbox = outbox;
    this.#transactor = transactor;
    this.#encode = eventLog.schemas.encoderFor('match');
  }

  /** Returns when the assignment ends, or when the database is no longer where this relay left it. */
  async run(assignment: Assignment, wakeup: Wakeup): Promise<void> {
    await this.#resume(assignment);
    const pace = new Pace(limits.relayPaceMs);
    let sentAtMs = performance.now();
    let checkedAtMs = performance.now();
    while (!assignment.signal.aborted) {
      const sent = await this.#sendNextBatch(pace);
      assignment.progress(sent);
      if (sent > 0) sentAtMs = performance.now();
      const isIdle = performance.now() - sentAtMs > limits.relayIdleAfterMs;
      const pollMs = isIdle ? limits.relayIdlePollMs : limits.relayPollMs;
      if (sent < limits.relayEvents) await wakeup.wait(pollMs, assignment.signal);
      if (sent > 0 || performance.now() - checkedAtMs < pollMs * 4) continue;
      checkedAtMs = performance.now();
      if (!(await this.#confirmPosition())) return;
    }
  }

  /** Returns how many events it held. */
  async #sendNextBatch(pace: Pace): Promise<number> {
    await pace.ready();
    const rows = await this.#outbox.stamp(this.#position + 1);
    if (rows.length === 0) return 0;
    pace.begin();
    await this.#send(rows, this.#position + 1);
    return rows.length;
  }

  /** For an idle relay. Returns whether the database is still where it was left, and keeps Kafka from forgetting that. */
  async #confirmPosition(): Promise<boolean> {
    const { phase, lastBatch } = await this.#outbox.state();
    if (needsRecovery(phase) || lastBatch !== this.#position) return false;
    if (performance.now() - this.#committedAtMs > limits.positionRefreshMs) await this.#send([], this.#position);
    return true;
  }

  async #resume(assignment: Assignment): Promise<void> {
    this.#position = this.#transactor.committed ?? (await this.#firstPosition());
    const { phase, lastBatch } = await this.#outbox.state();
    if (needsRecovery(phase) || lastBatch < this.#position || lastBatch > this.#position + 1) {
      return recover(this.#shards, this.#eventLog, this.#shard, this.#outbox.token, this.#position, assignment);
    }
    await this.#outbox.markSent(this.#position, {});
    if (lastBatch > this.#position) await this.#send(await this.#outbox.stamped(lastBatch), lastBatch);
  }

  /** If Kafka has forgotten the position, a number above any ever used makes every database look outdated. */
  async #firstPosition(): Promise<number> {
    const { admin } = this.#eventLog;
    // Among several shards, the others may have sent first. Their low watermark tells if this one was rolled back.
    const isNew = (await this.#shards.map()).members.length > 1 && (await this.#outbox.state()).lastBatch === 0;
    const position = isNew || hasReached({}, await admin.ends(['match-events'])) ? 0 : Date.now();
    await this.#transactor.commit([], position);
    return position;
  }

  async #send(rows: OutboxRow[], batch: number): Promise<void> {
    const records = rows.map((row) => this.#recordOf(row));
    const written = await this.#transactor.commit(records, batch);
    this.#position = batch;
    this.#committedAtMs = performance.now();
    await this.#outbox.markSent(batch, written);
  }

  #recordOf(row: OutboxRow): OutgoingRecord {
    const value = this.#encode({
      type: row.type,
      match_id: row.match_id,
      user_a: row.a,
      user_b: row.b,
      version: row.version,
      reason: row.reason ?? undefined,
      event_id: matchEventId(row, row.version),
      occurred_at: row.at_ms,
      historical: row.historical || undefined,
    });
    const headers = {
      ...(row.trace && { [traceHeader]: row.trace }),
      ...(row.has_old_like && !row.historical && { [oldLikeHeader]: '' }),
    };
    return { key: Buffer.from(pairKey(row)), value, headers: Object.keys(headers).length > 0 ? headers : undefined };
  }
}
