import { type AvroType, readerType } from '../../schemas/avro-reader.ts';
import { avroSchemas } from '../../schemas/avro-schemas.ts';
import { avroEncoder, type Encoder, encodeJson } from '../../schemas/encoder.ts';
import { RequiteError } from '../../schemas/errors.ts';
import { type EventKind, eventKinds } from '../../schemas/events.ts';
import { badEvent } from '../../schemas/fields.ts';
import type { Sql } from '../../stores/postgres/database.ts';
import type { Registry, SchemaRef } from '../../stores/registry/registry.ts';

type SchemaIds = Record<EventKind, number>;

/**
 * The schemas that a worker knows. The ids of Requite's own are pinned in PostgreSQL: a registry that gives other ids
 * has lost its data, and nothing that it says is believed.
 */
export class SchemaCache {
  readonly #registry: Registry | undefined;
  readonly #types = new Map<SchemaRef, AvroType>();
  #pinned: SchemaIds | undefined;

  constructor(registry: Registry | undefined) {
    this.#registry = registry;
  }

  async pin(sql: Sql): Promise<void> {
    const [stored] = await sql.query<{ ids: SchemaIds | null }>('select schema_ids as ids from requite.engine');
    let { ids } = stored!;
    if (!this.#registry) {
      if (!ids) return;
      const reason = 'This namespace holds Avro records, which need REQUITE_SCHEMA_REGISTRY_URL. It is not set.';
      throw new RequiteError('BAD_SETTING', reason);
    }
    if (!ids) {
      const found: Partial<SchemaIds> = { ...this.#pinned };
      for (const kind of eventKinds) found[kind] ??= await this.#registry.register(kind);
      const [kept] = await sql.query<{ ids: SchemaIds }>(
        'update requite.engine set schema_ids = coalesce(schema_ids, $1) returning schema_ids as ids',
        [found],
      );
      ids = kept!.ids;
    }
    this.#pinned = ids;
    for (const kind of eventKinds) {
      if (!this.#types.has(ids[kind])) this.#types.set(ids[kind], readerType(avroSchemas[kind]));
    }
  }

  encoderFor(kind: EventKind): Encoder {
    return this.#pinned ? avroEncoder(kind, this.#pinned[kind]) : encodeJson;
  }

  get ownSwipeId(): number | undefined {
    return this.#pinned?.swipe;
  }

  known(ref: SchemaRef): AvroType | undefined {
    return this.#types.get(ref);
  }

  async fetch(ref: SchemaRef): Promise<void> {
    if (!this.#registry) throw badEvent('the value looks like Avro, but REQUITE_SCHEMA_REGISTRY_URL is not set');
    const type = await this.#registry.typeOf(ref);
    await this.verify();
    this.#types.set(ref, type);
  }

  /** Throws unless the registry answers and still has Requite's schemas. Call it before giving up on an Avro record. */
  async verify(): Promise<void> {
    if (!this.#registry) return;
    for (const kind of eventKinds) {
      const id = await this.#registry.lookUp(kind);
      if (id !== undefined && id === (this.#pinned?.[kind] ?? id)) continue;
      throw new RequiteError(
        'UNAVAILABLE',
        `The schema registry has lost Requite's ${kind} schema, or given it another id. ` +
          'Restore its data, or check REQUITE_SCHEMA_REGISTRY_URL.',
      );
    }
  }
}
