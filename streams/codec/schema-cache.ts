import { type AvroType, readerType } from '../../schemas/avro-reader.ts';
import { ownSchemas, versionsOf } from '../../schemas/avro-schemas.ts';
import { avroEncoder, type Encoder, encodeJson } from '../../schemas/encoder.ts';
import { RequiteError } from '../../schemas/errors.ts';
import type { EventKind } from '../../schemas/events.ts';
import { badEvent } from '../../schemas/fields.ts';
import type { Sql } from '../../stores/postgres/database.ts';
import type { Registry, SchemaRef } from '../../stores/registry/registry.ts';
import { isForbiddenByRegistry } from '../../stores/registry/registry.ts';
import { lostSchemas, type PinnedSchema, pinnedIdOf, readPinnedSchemas, registerSchema } from './own-schemas.ts';
import { type SwipeLayout, swipeLayoutOf } from './own-swipe.ts';

/**
 * The schemas that a worker knows. The ids of Requite's own are pinned in PostgreSQL, each with its version: a registry
 * that gives other ids has lost its data, and nothing that it says is believed.
 */
export class SchemaCache {
  /** By schema id, for those of Requite's own swipe schemas that the fast path can read. */
  readonly swipeLayouts = new Map<number, SwipeLayout>();
  readonly #registry: Registry | undefined;
  readonly #types = new Map<SchemaRef, AvroType>();
  #pinned: PinnedSchema[] = [];

  constructor(registry: Registry | undefined) {
    this.#registry = registry;
  }

  /** Registers and pins the versions that are new. With all of them pinned, it needs no answer from the registry. */
  async pin(sql: Sql): Promise<void> {
    const stored = await readPinnedSchemas(sql);
    if (!this.#registry) {
      if (stored.length === 0) return;
      const reason = 'This namespace holds Avro records, which need REQUITE_SCHEMA_REGISTRY_URL. It is not set.';
      throw new RequiteError('BAD_SETTING', reason);
    }
    const isComplete = ownSchemas.every((schema) => pinnedIdOf(stored, schema) !== undefined);
    this.#pinned = isComplete ? stored : await this.#pinNew(sql, this.#registry, stored);
    for (const schema of ownSchemas) {
      const id = pinnedIdOf(this.#pinned, schema)!;
      if (!this.#types.has(id)) this.#types.set(id, readerType(schema.text));
      const layout = schema.kind === 'swipe' && swipeLayoutOf(schema.text);
      if (layout) this.swipeLayouts.set(id, layout);
    }
  }

  encoderFor(kind: EventKind): Encoder {
    const id = pinnedIdOf(this.#pinned, versionsOf(kind).at(-1)!);
    return id === undefined ? encodeJson : avroEncoder(kind, id);
  }

  known(ref: SchemaRef): AvroType | undefined {
    return this.#types.get(ref);
  }

  async fetch(ref: SchemaRef): Promise<void> {
    if (!this.#registry) throw badEvent('the value looks like Avro, but REQUITE_SCHEMA_REGISTRY_URL is not set');
    const type = await this.#registry.typeOf(ref).catch((error) => this.#judgeRefusal(ref, error));
    await this.verify();
    this.#types.set(ref, type);
  }

  /** Of a schema that may be no Avro, and of those that it refers to. */
  async textsOf(ref: SchemaRef): Promise<string[]> {
    if (!this.#registry)
      throw badEvent("the value has a registry's schema id, but REQUITE_SCHEMA_REGISTRY_URL is not set");
    await this.verify();
    const texts =
      typeof ref === 'number' && ref <= 0
        ? undefined
        : await this.#registry.textsOf(ref).catch((error) => this.#judgeRefusal(ref, error));
    await this.verify();
    if (!texts) throw badEvent(`unknown schema id ${ref}: the schema registry does not have it`);
    return texts;
  }

  /** Throws unless the registry answers and still has Requite's schemas. Call it before giving up on an Avro record. */
  async verify(): Promise<void> {
    if (this.#registry) await checkRegistry(this.#registry, this.#pinned);
  }

  /**
   * With ACLs on, Redpanda answers 403 for an id that it does not have. That is the record's fault only if each of
   * Requite's own schemas can still be read by its id. Otherwise a right was lost, which is an outage (G6).
   */
  async #judgeRefusal(ref: SchemaRef, error: unknown): Promise<never> {
    if (!isForbiddenByRegistry(error)) throw error;
    const registry = this.#registry!;
    await this.verify();
    for (const { kind, text } of ownSchemas.filter(({ version }) => version === 1)) {
      const id = await registry.lookUp(`${kind}-events`, text);
      if (id === undefined || !(await registry.textsOf(id))) throw error;
    }
    // The right may have come back only just now.
    if (
      await registry.textsOf(ref).catch((again) => (isForbiddenByRegistry(again) ? undefined : Promise.reject(again)))
    )
      throw error;
    throw badEvent(
      `unknown schema id ${ref}: the schema registry does not have it under any subject that this user may read`,
    );
  }

  async #pinNew(sql: Sql, registry: Registry, stored: PinnedSchema[]): Promise<PinnedSchema[]> {
    // After a wipe of the database, this process still knows the ids.
    const known = [...stored, ...this.#pinned];
    const unregistered = ownSchemas.filter((schema) => pinnedIdOf(known, schema) === undefined);
    // A registry that has lost its data would give a new version an id that old records already carry.
    if (known.length > 0 && unregistered.length > 0) await checkRegistry(registry, known);
    for (const schema of unregistered) {
      known.push({ kind: schema.kind, version: schema.version, id: await registerSchema(registry, schema) });
    }
    await sql.query(
      `insert into requite.avro_schemas select * from json_populate_recordset(null::requite.avro_schemas, $1)
       order by kind, version on conflict do nothing`,
      [JSON.stringify(known)],
    );
    return readPinnedSchemas(sql);
  }
}

async function checkRegistry(registry: Registry, pinned: PinnedSchema[]): Promise<void> {
  const [kind] = await lostSchemas(registry, pinned);
  if (!kind) return;
  const state = `The schema registry has lost Requite's ${kind} schema, or given it another id.`;
  throw new RequiteError('UNAVAILABLE', `${state} Restore its data, or check REQUITE_SCHEMA_REGISTRY_URL.`);
}
