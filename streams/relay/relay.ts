import type { Context } from '../../engine/connections.ts';
import type { Encoder } from '../../schemas/encoder.ts';
import { matchEventId } from '../../schemas/ids.ts';
import { pairKey } from '../../schemas/pair.ts';
import { traceHeader } from '../../schemas/trace.ts';
import type { Position } from '../../stores/kafka/admin.ts';
import type { OutgoingRecord } from '../../stores/kafka/outgoing-record.ts';
import { Transactor } from '../../stores/kafka/transactor.ts';
import { limits } from '../../stores/limits.ts';
import { hasReached } from '../../stores/offsets.ts';
import { Pace, sleep } from '../../stores/timing.ts';
import type { Wakeup } from '../../stores/wakeup.ts';
import { type Assignment, together, type Worker } from '../consumer/worker.ts';
import type { Phase } from '../matcher/phase.ts';
import { Outbox, type OutboxRow } from './outbox.ts';
import { recover } from './recovery.ts';

/** The number of a shard's last batch that Kafka has. */
export function relayPosition(shard: number): Position {
  return { group: shard === 0 ? 'relay-position' : `relay-position-${shard}`, topic: 'match-events', partition: 0 };
}

/** Moves each shard's outbox to match-events, exactly once. Of several copies, the one given partition 0 works. */
export function relay(context: Context): Worker {
  const { shards, admin, outboxWakeups } = context;

  async function relayShard(shard: number, assignment: Assignment): Promise<void> {
    while (!assignment.signal.aborted && !(await shards.map()).serving.includes(shard)) {
      await sleep(limits.relayPollMs, assignment.signal);
    }
    while (!assignment.signal.aborted) {
      const outbox = new Outbox(shards.primary(shard));
      await outbox.claim();
      const transactor = await Transactor.open(admin, relayPosition(shard), 'match-events');
      await outboxWakeups
        .listen((wakeup) => new Relay(context, shard, outbox, transactor).run(assignment, wakeup))
        .finally(() => transactor.close());
    }
  }

  async function work(assignment: Assignment): Promise<void> {
    if (!assignment.partitions.includes('match-events:0')) return;
    await together(assignment, [...shards.primaries.keys()], relayShard);
  }
  return { name: 'relay', topics: ['match-events'], work };
}

/** A shard that serves and calls itself joining was restored to before the switch. */
function needsRecovery(phase: Phase): boolean {
  return phase === 'unverified' || phase === 'joining';
}

class Relay {
  readonly #context: Context;
  readonly #shard: number;
  readonly #outbox: Outbox;
  readonly #transactor: Transactor;
  readonly #encode: Encoder;
  #position = 0;
  #committedAtMs = Number.NEGATIVE_INFINITY;

  constructor(context: Context, shard: number, outbox: Outbox, transactor: Transactor) {
    this.#context = context;
    this.#shard = shard;
    this.#outbox = outbox;
    this.#transactor = transactor;
    this.#encode = context.schemas.encoderFor('match');
  }

  /** Returns when the assignment ends, or when the database is no longer where this relay left it. */
  async run(assignment: Assignment, wakeup: Wakeup): Promise<void> {
    await this.#resume(assignment);
    const pace = new Pace(limits.relayPaceMs);
    let sentAtMs = performance.now();
    for (let checkedAtMs = performance.now(); !assignment.signal.aborted; ) {
      await pace.ready();
      const rows = await this.#outbox.stamp(this.#position + 1);
      if (rows.length > 0) pace.begin();
      if (rows.length > 0) await this.#send(rows, this.#position + 1);
      assignment.progress(rows.length);
      if (rows.length > 0) sentAtMs = performance.now();
      const pollMs =
        performance.now() - sentAtMs > limits.relayIdleAfterMs ? limits.relayIdlePollMs : limits.relayPollMs;
      if (rows.length < limits.relayEvents) await wakeup.wait(pollMs, assignment.signal);
      if (rows.length > 0 || performance.now() - checkedAtMs < pollMs * 4) continue;
      checkedAtMs = performance.now();
      const { phase, lastBatch } = await this.#outbox.state();
      if (needsRecovery(phase) || lastBatch !== this.#position) return;
      if (checkedAtMs - this.#committedAtMs > limits.positionRefreshMs) await this.#send([], this.#position);
    }
  }

  async #resume(assignment: Assignment): Promise<void> {
    this.#position = this.#transactor.committed ?? (await this.#firstPosition());
    const { phase, lastBatch } = await this.#outbox.state();
    if (needsRecovery(phase) || lastBatch < this.#position || lastBatch > this.#position + 1) {
      return recover(this.#context, this.#shard, this.#outbox.token, this.#position, assignment);
    }
    await this.#outbox.markSent(this.#position, {});
    if (lastBatch > this.#position) await this.#send(await this.#outbox.stamped(lastBatch), lastBatch);
  }

  /** If Kafka has forgotten the position, a number above any ever used makes every database look outdated. */
  async #firstPosition(): Promise<number> {
    const { admin, shards } = this.#context;
    // Among several shards, the others may have sent first. Their low watermark tells if this one was rolled back.
    const isNew = (await shards.map()).members.length > 1 && (await this.#outbox.state()).lastBatch === 0;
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
    });
    return { key: Buffer.from(pairKey(row)), value, headers: row.trace ? { [traceHeader]: row.trace } : undefined };
  }
}
