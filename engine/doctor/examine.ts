import { Database } from '../../stores/postgres/database.ts';
import type { Settings } from '../../stores/settings.ts';
import type { Finding } from './finding.ts';
import { examineKafka } from './kafka.ts';
import { doctorLimits } from './limits.ts';
import { examinePostgres } from './postgres.ts';
import { examineRedis } from './redis.ts';
import { examineRegions } from './regions.ts';
import { examineRegistry, type SchemaIds } from './registry.ts';
import { examineTokens } from './tokens.ts';

interface Pinned {
  topicIds: Record<string, string>;
  schemaIds: SchemaIds | null;
}

/** Checks every server, whatever is wrong with the others. It only reads. */
export async function examine(settings: Settings): Promise<Finding[]> {
  const pinned = readPinned(settings);
  const findings = await Promise.all([
    pinned.then(({ topicIds }) => examineKafka(settings, topicIds)),
    pinned.then(({ schemaIds }) => examineRegistry(settings, schemaIds)),
    examinePostgres(settings),
    examineRedis(settings),
    examineTokens(settings),
    examineRegions(settings),
  ]);
  return findings.flat();
}

/** A database that can't tell is reported by its own checks. */
async function readPinned(settings: Settings): Promise<Pinned> {
  const db = settings.databaseUrl ? new Database(settings.databaseUrl, settings, doctorLimits.answerMs) : undefined;
  const rows = await db
    ?.query<Pinned>('select topic_ids as "topicIds", schema_ids as "schemaIds" from requite.engine')
    .catch(() => []);
  await db?.close();
  return rows?.[0] ?? { topicIds: {}, schemaIds: null };
}
