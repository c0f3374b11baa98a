import { limits } from '../limits.ts';
import type { Sql } from './database.ts';

/** What the build of a running process can read and write. Each reports it with its heartbeat. */
export interface Build {
  schemaVersion: number;
  /** The versions of each projection that it has the code for. */
  projections: Record<string, number[]>;
}

/** A condition on a row of `requite.processes` or `requite.workers`. */
export const seenLately = `seen_at > now() - interval '${limits.workerGoneMs} ms'`;

/** One for each process that runs. A `requite/reader` is not among them, since it writes nothing to PostgreSQL. */
export function runningBuilds(sql: Sql): Promise<Build[]> {
  return sql.query<Build>(
    `select schema_version as "schemaVersion", projections from requite.processes where ${seenLately}`,
  );
}
