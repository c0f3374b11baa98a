import { randomUUID } from 'node:crypto';
import { RequiteError } from '../../schemas/errors.ts';
import type { EndReason, MatchEventType } from '../../schemas/events.ts';
import type { Pair } from '../../schemas/pair.ts';
import { limits } from '../../stores/limits.ts';
import type { Offsets } from '../../stores/offsets.ts';
import type { Sql } from '../../stores/postgres/database.ts';
import { prepared } from '../../stores/postgres/prepared.ts';
import type { Phase } from '../matcher/phase.ts';

export interface OutboxRow extends Pair {
  version: number;
  type: MatchEventType;
  match_id: string;
  reason: EndReason | null;
  at_ms: number;
  trace: string | null;
  historical: boolean;
  has_old_like: boolean;
}

export interface OutboxState {
  phase: Phase;
  lastBatch: number;
}

const rowColumns = 'user_a as a, user_b as b, version, type, match_id, reason, at_ms, trace, historical, has_old_like';
const mine = `relay_token = $1 and phase <> 'unverified' and identity = requite.identity()`;

export function replaced(): RequiteError {
  return new RequiteError('UNAVAILABLE', 'Another relay has taken over, or the database was rolled back.');
}

/** The outbox, as the one relay that holds its token sees it. */
export class Outbox {
  readonly token = randomUUID();
  readonly #sql: Sql;

  constructor(sql: Sql) {
    this.#sql = sql;
  }

  async claim(): Promise<void> {
    await this.#sql.query('update requite.engine set relay_token = $1', [this.token]);
  }

  async state(): Promise<OutboxState> {
    const [state] = await this.#sql.query<OutboxState>(
      prepared('select phase, last_batch as "lastBatch" from requite.engine_state where relay_token = $1'),
      [this.token],
    );
    if (!state) throw replaced();
    return state;
  }

  /**
   * Gives the oldest rows the next batch number. Rows commit out of id order, so "ids above the last one sent" would
   * skip some. Returns none if there are none, or if the database is not where the relay left it.
   */
  stamp(batch: number): Promise<OutboxRow[]> {
    return this.#sql.query<OutboxRow>(
      prepared(`with numbered as (
         update requite.engine set last_batch = $2
         where ${mine} and last_batch = $2::bigint - 1 and exists (select from requite.outbox where batch is null)
         returning 1
       ), stamped as (
         update requite.outbox set batch = $2
         where id = any (array(select id from requite.outbox where batch is null order by id limit ${limits.relayEvents}))
           and exists (select from numbered)
         returning *
       )
       select ${rowColumns} from stamped order by id`),
      [this.token, batch],
    );
  }

  stamped(batch: number): Promise<OutboxRow[]> {
    return this.#sql.query<OutboxRow>(`select ${rowColumns} from requite.outbox where batch = $1 order by id`, [batch]);
  }

  /** Drops what Kafka has. The offsets spare a later recovery the reading of all that came before them. */
  async markSent(batch: number, written: Offsets): Promise<void> {
    await this.#sql.query(
      prepared(`with ours as (select from requite.engine where ${mine} and last_batch >= $2 for share),
       sent as (delete from requite.outbox where batch <= $2 and exists (select from ours))
       insert into requite.checkpoints (worker, partition, next_offset)
       select 'relay', key, value::bigint from jsonb_each_text($3), ours
       on conflict (worker, partition) do update set next_offset = excluded.next_offset`),
      [this.token, batch, written],
    );
  }
}

/** Gives a test for whether all that is in an outbox at its first call has been sent. */
export function outboxSent(sql: Sql): () => Promise<boolean> {
  let newest: number | undefined;
  return async () => {
    const [ids] = await sql.query<{ min: number | null; max: number | null }>(
      'select min(id), max(id) from requite.outbox',
    );
    newest ??= ids!.max ?? 0;
    return ids!.min === null || ids!.min > newest;
  };
}
