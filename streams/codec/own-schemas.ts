// Requite's own Avro schemas in the registry, and the ids that PostgreSQL remembers for them.

import { type AvroSchema, ownSchemas, versionsOf } from '../../schemas/avro-schemas.ts';
import type { EventKind } from '../../schemas/events.ts';
import type { Sql } from '../../stores/postgres/database.ts';
import type { Registry } from '../../stores/registry/registry.ts';

export interface PinnedSchema {
  kind: EventKind;
  version: number;
  id: number;
}

export function readPinnedSchemas(sql: Sql): Promise<PinnedSchema[]> {
  return sql.query<PinnedSchema>('select kind, version, id from requite.avro_schemas');
}

/** Undefined for a version that is not pinned yet. */
export function pinnedIdOf(pinned: readonly PinnedSchema[], { kind, version }: AvroSchema): number | undefined {
  return pinned.find((one) => one.kind === kind && one.version === version)?.id;
}

export function registerSchema(registry: Registry, { kind, text }: AvroSchema): Promise<number> {
  return registry.register(`${kind}-events`, text, versionsOf(kind)[0]!.text);
}

/**
 * Registers a kind's versions in order, so that the registry's rule checks each against those before it, and so that an
 * older release finds its own. Returns the id of the newest.
 */
export async function registerVersions(registry: Registry, kind: EventKind): Promise<number> {
  let id = 0;
  for (const schema of versionsOf(kind)) id = await registerSchema(registry, schema);
  return id;
}

/**
 * The kinds whose pinned schemas the registry lacks, or has under other ids. Where nothing is pinned, as in a service
 * that only subscribes, it must have each first version: the engine may be a release behind.
 */
export async function lostSchemas(registry: Registry, pinned: readonly PinnedSchema[]): Promise<EventKind[]> {
  const lost = new Set<EventKind>();
  for (const schema of ownSchemas) {
    const pinnedId = pinnedIdOf(pinned, schema);
    if (pinnedId === undefined && schema.version > 1) continue;
    const id = await registry.lookUp(`${schema.kind}-events`, schema.text, pinnedId);
    if (id === undefined || id !== (pinnedId ?? id)) lost.add(schema.kind);
  }
  return [...lost];
}
