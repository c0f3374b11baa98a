import { Database } from '../../stores/postgres/database.ts';
import type { Settings } from '../../stores/settings.ts';
import { type PinnedSchema, readPinnedSchemas } from '../../streams/codec/own-schemas.ts';
import { examineArchive } from './archive.ts';
import type { Finding } from './finding.ts';
import { examineKafka } from './kafka.ts';
import { doctorLimits } from './limits.ts';
import { examinePostgres } from './postgres.ts';
import { examineRedis } from './redis.ts';
import { examineRegions } from './regions.ts';
import { examineRegistry } from './registry.ts';
import { examineSameStores } from './same-stores.ts';
import { examineTokens } from './tokens.ts';
import { examineUserIds } from './user-ids.ts';

interface Pinned {
  topicIds: Record<string, string>;
  schemas: PinnedSchema[];
}

/** Checks every server, whatever is wrong with the others. It only reads. */
export async function examine(settings: Settings): Promise<Finding[]> {
  const pinned = readPinned(settings);
  const findings = await Promise.all([
    pinned.then(({ topicIds }) => examineKafka(settings, topicIds)),
    pinned.then(({ schemas }) => examineRegistry(settings, schemas)),
    examinePostgres(settings),
    examineRedis(settings),
    examineSameStores(settings),
    examineUserIds(settings),
    examineTokens(settings),
    examineRegions(settings),
    examineArchive(settings),
  ]);
  return findings.flat();
}

/** A database that can't tell is reported by its own checks. */
async function readPinned(settings: Settings): Promise<Pinned> {
  if (!settings.databaseUrl) return { topicIds: {}, schemas: [] };
  const db = new Database(settings.databaseUrl, settings, doctorLimits.answerMs);
  const [engines, schemas] = await Promise.all([
    db.query<Pick<Pinned, 'topicIds'>>('select topic_ids as "topicIds" from requite.engine').catch(() => []),
    readPinnedSchemas(db).catch(() => []),
  ]);
  await db.close();
  return { topicIds: engines[0]?.topicIds ?? {}, schemas };
}
