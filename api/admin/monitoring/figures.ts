import { RequiteError } from '../../../schemas/errors.ts';
import type { Sql } from '../../../stores/postgres/database.ts';
import type { WorkerPosition } from '../../../streams/consumer/position.ts';
import type { EventLog } from '../../../streams/event-log.ts';
import {
  DeadLetterCount,
  type MatchFigures,
  profileLagSeconds,
  RecentMatches,
  swipesPerSecond,
} from './log-figures.ts';
import { oneAtATime } from './one-at-a-time.ts';

interface Repairs {
  repairsLastDay: number;
  repairsTotal: number;
}

export interface FigureValues extends MatchFigures, Repairs {
  swipesPerSecond: number;
  /** All that the topic holds, redriven or not. */
  deadLetters: number;
  /** How far the feed is behind moves and other changes of profiles. Null where that can't be read. */
  feedFreshnessSeconds: number | null;
}

/** The namespace's traffic and mishaps. It does nothing between one `read` and the next. */
export class Figures {
  readonly #closing = new AbortController();
  /** Rejects while Kafka or PostgreSQL is down. */
  readonly read: () => Promise<FigureValues>;

  constructor(eventLog: EventLog, sql: Sql, feed: WorkerPosition | undefined) {
    const { signal } = this.#closing;
    const matches = new RecentMatches(eventLog);
    const deadLetters = new DeadLetterCount(eventLog.admin);
    this.read = oneAtATime(async () => {
      signal.throwIfAborted();
      const position = await feed?.checkpoints().catch(() => undefined); // The rest needs no Redis.
      return {
        ...(await readRepairs(sql)),
        swipesPerSecond: await swipesPerSecond(eventLog.admin),
        ...(await matches.read(signal)),
        deadLetters: await deadLetters.read(signal),
        feedFreshnessSeconds: position ? await profileLagSeconds(eventLog, position) : null,
      };
    });
  }

  close(): void {
    this.#closing.abort(new RequiteError('CLOSED', 'The figures were closed.'));
  }
}

async function readRepairs(sql: Sql): Promise<Repairs> {
  const [repairs] = await sql.query<Repairs>(
    `select coalesce(sum(count) filter (where hour > now() - interval '24 hours'), 0)::bigint as "repairsLastDay",
       coalesce(sum(count), 0)::bigint as "repairsTotal"
     from requite.repairs`,
  );
  return repairs!;
}
