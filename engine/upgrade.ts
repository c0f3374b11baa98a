import { hasProjections } from '../projections/core/edition-table.ts';
import { applyNewRules } from '../reconciler/format-1/apply.ts';
import { carryOver } from '../reconciler/format-1/carry-over.ts';
import { previewNewRules } from '../reconciler/format-1/preview.ts';
import { noChanges, type Tally } from '../reconciler/format-1/tally.ts';
import { type Migrated, owesNewRules, storedVersionOrNone } from '../stores/postgres/migrate.ts';
import { schemaVersion } from '../stores/postgres/schema-version.ts';
import { migrateShards } from '../stores/postgres/shards/set-up.ts';
import { required } from '../stores/settings.ts';
import type { Connections } from './connections.ts';

export interface Upgraded extends Migrated {
  /** What today's rules change among the matches of format 1. */
  matches: Tally;
}

/** The last schema version of format 1. */
const format1 = 3;

/** Migrates every shard and, from format 1, applies today's rules to its records. Run it again after an interruption. */
export async function upgrade({
  settings,
  log,
  shards,
  db,
  schemas,
  eventLog,
  readSide,
  sameStores,
}: Connections): Promise<Upgraded> {
  if (settings.kafkaBrokers) await sameStores.beforeStart();
  const { version } = await storedVersionOrNone(db);
  const keepsProjections = version > 0 && (await hasProjections(db));
  // Before anything is changed, since the old release can't run once it has been.
  if (version > 0 && version <= format1) required(settings, 'kafkaBrokers');
  if (version > 0 && version <= format1 && keepsProjections) required(settings, 'redisUrl');
  const migrated = await migrateShards(shards);
  if (!(await owesNewRules(db))) return { ...migrated, matches: noChanges() };
  log.info({}, 'Applying the new rules to the log.');
  await schemas.pin(db);
  if (keepsProjections) await carryOver(eventLog, readSide);
  const matches = await applyNewRules(eventLog, readSide, keepsProjections);
  // Shard 0 last, as it speaks for all.
  for (const shard of shards.primaries.toReversed())
    await shard.query(
      'drop table if exists requite.format1_pair_events; update requite.engine set owes_new_rules = false',
    );
  return { ...migrated, matches };
}

/** It changes nothing, and may run while the old release serves. */
export async function previewUpgrade({
  db,
  shards,
  eventLog,
}: Pick<Connections, 'db' | 'shards' | 'eventLog'>): Promise<Upgraded> {
  const { version: from } = await storedVersionOrNone(db);
  const isOwed = from > 0 && (from < schemaVersion ? from <= format1 : await owesNewRules(db));
  return {
    from,
    to: Math.max(from, schemaVersion),
    matches: isOwed ? await previewNewRules(eventLog, shards) : noChanges(),
  };
}
