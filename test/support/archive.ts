import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { DuckDBInstance } from '@duckdb/node-api';
import { expect } from 'vitest';
import { archiveNow } from '../../engine/archiving.ts';
import { archivedTopics } from '../../schemas/topics.ts';
import { lagOf } from '../../stores/offsets.ts';
import { temporaryFolder } from './tools.ts';
import type { World } from './world.ts';

export function archiveFolder(keepDays = '0') {
  const dir = join(temporaryFolder(), 'the archive');
  const files = (topic = '') =>
    readdirSync(join(dir, topic), { recursive: true })
      .filter((path) => String(path).endsWith('.parquet'))
      .map((path) => join(dir, topic, String(path)))
      .sort();
  return {
    dir,
    files,
    env: { REQUITE_ARCHIVE_URL: pathToFileURL(dir).href, REQUITE_LOG_KEEP_DAYS: keepDays },
    /** As DuckDB reads them. */
    rows: (topic: string, columns = '*') =>
      duckdb(`select ${columns} from read_parquet('${dir}/${topic}/*/*.parquet') order by partition, "offset"`),
  };
}

export async function duckdb(query: string) {
  const options = { autoinstall_known_extensions: 'false', autoload_known_extensions: 'false' };
  const instance = await DuckDBInstance.create(':memory:', options);
  const connection = await instance.connect();
  try {
    return (await connection.runAndReadAll(query)).getRowObjectsJson();
  } finally {
    connection.closeSync();
    instance.closeSync();
  }
}

/** `requite archive now`, in this process. */
export async function archive(world: World) {
  const outcome = await archiveNow(world.connections, () => {});
  expect(outcome.faults).toEqual([]);
  return outcome;
}

/** How many offsets of the archived topics Kafka holds. */
export async function inKafka({ connections: { admin } }: World, topics = archivedTopics) {
  return lagOf(await admin.starts(topics), await admin.ends(topics));
}
