import type { SchemaRegistry } from '@kafkajs/confluent-schema-registry';
import { type AvroType, readerType, readerTypeHook } from '../../schemas/avro-reader.ts';
import { hasCode, messageOf, RequiteError } from '../../schemas/errors.ts';
import { badEvent } from '../../schemas/fields.ts';
import type { Topic } from '../../schemas/topics.ts';
import { namespaced } from '../kafka/names.ts';
import { limits } from '../limits.ts';
import type { Settings } from '../settings.ts';
import { backoffMs, sleep, withDeadline } from '../timing.ts';

/** A schema's id, or the GUID that Confluent 8 producers can put in a header. */
export type SchemaRef = number | string;

const statusOf = (error: unknown): number | undefined => (error as { status?: number }).status;

/** The schema registry. Whatever goes wrong is `UNAVAILABLE`, but for a schema that is unknown or no Avro. */
export class Registry {
  readonly #settings: Settings;
  readonly #host: string;
  readonly #auth: { username: string; password: string } | undefined;
  #client: Promise<SchemaRegistry> | undefined;

  constructor(url: string, settings: Settings) {
    const { origin, pathname, username, password } = new URL(url);
    this.#settings = settings;
    this.#host = origin + pathname.replace(/\/+$/, '');
    if (username) this.#auth = { username: decodeURIComponent(username), password: decodeURIComponent(password) };
  }

  /** The id of a schema, if it is registered for a topic. Of two ids, `expected` is preferred. */
  async lookUp(topic: Topic, schema: string, expected?: number): Promise<number | undefined> {
    const [usual, spare] = this.#subjectsOf(topic);
    const id = await this.#lookUpIn(usual, schema);
    if (id !== undefined && id === (expected ?? id)) return id;
    // Where nothing is under the spare subject, nobody needs a right to it.
    const other = await this.#lookUpIn(spare, schema).catch((error) =>
      isForbiddenByRegistry(error) ? undefined : Promise.reject(error),
    );
    return other ?? id;
  }

  /** `first` is the schema's first version. A subject that the app has taken for a schema of its own is left alone. */
  async register(topic: Topic, schema: string, first?: string): Promise<number> {
    const [usual, spare] = this.#subjectsOf(topic);
    const known = await this.lookUp(topic, schema);
    if (known !== undefined) return known;
    const subject = (await this.#isTaken(usual, schema, first)) ? spare : usual;
    for (let failures = 1; ; failures++) {
      try {
        const id = (failures > 1 && (await this.lookUp(topic, schema))) || (await this.#create(subject, schema));
        // Racing starters can each be given an id of their own. A look-up gives them all the same one.
        return (await this.lookUp(topic, schema)) ?? id;
      } catch (error) {
        // Registrations that race, even for different subjects, can fail on a lock in the registry's database.
        if (failures === limits.registerTries || isForbiddenByRegistry(error)) throw refusal(subject, error as Error);
        await sleep(backoffMs(failures + 1));
      }
    }
  }

  #lookUpIn(subject: string, schema: string): Promise<number | undefined> {
    return this.#ask(async (client) => {
      try {
        const { api } = client as unknown as { api: SubjectApi };
        return (await api.Subject.registered({ subject, body: { schema } })).data().id;
      } catch (error) {
        if (statusOf(error) === 404) return undefined;
        throw error;
      }
    });
  }

  /** The client's own `register` refuses any subject whose compatibility rule is not the one it is told, or resets it. */
  #create(subject: string, schema: string): Promise<number> {
    return this.#ask(async (client) => {
      const { api } = client as unknown as { api: SubjectApi };
      return (await api.Subject.register({ subject, body: { schema } })).data().id;
    });
  }

  /** Whether its latest schema is of another name than ours, or it does not start with ours. */
  async #isTaken(subject: string, schema: string, first: string | undefined): Promise<boolean> {
    const path = `subjects/${encodeURIComponent(subject)}/versions/latest`;
    const latest = await this.#ask(() =>
      this.#get(path).catch((error) => (statusOf(error) === 404 ? undefined : Promise.reject(error))),
    );
    if (!latest) return false;
    if (recordNameOf(latest.schema) !== recordNameOf(schema)) return true;
    return first !== undefined && (await this.#lookUpIn(subject, first)) === undefined;
  }

  /** Throws `BAD_EVENT` if the registry answers that it has no such Avro schema. */
  typeOf(ref: SchemaRef): Promise<AvroType> {
    return this.#ask(async (client) => {
      try {
        const type = typeof ref === 'number' ? await client.getSchema(ref) : await this.#typeByGuid(ref);
        if ('decode' in type && 'typeName' in type) return type as unknown as AvroType;
      } catch (error) {
        if (statusOf(error) === 404) throw badEvent(`unknown schema id ${ref}: the schema registry does not have it`);
        // The client reports a network failure as status 400, and a schema that it can't parse as an argument error.
        if (!/ArgumentError/.test((error as Error).name)) throw error;
      } finally {
        client.cache.clear(); // The decoder keeps the types, and knows when to doubt them.
      }
      throw badEvent(`schema ${ref} is not an Avro schema. Protobuf needs a topic under "sources" in REQUITE_CONFIG`);
    });
  }

  /** The text of a schema of any kind, then those of the schemas that it refers to. Undefined if the registry has none such. */
  textsOf(ref: SchemaRef): Promise<string[] | undefined> {
    return this.#ask(async () => {
      const texts: string[] = [];
      const paths = new Set([typeof ref === 'number' ? `schemas/ids/${ref}` : `schemas/guids/${ref}`]);
      for (const path of paths) {
        const found = await this.#get(path).catch((error) =>
          statusOf(error) === 404 ? undefined : Promise.reject(error),
        );
        if (!found) return undefined;
        texts.push(found.schema);
        for (const { subject, version } of found.references ?? [])
          paths.add(`subjects/${encodeURIComponent(subject)}/versions/${version}`);
      }
      return texts;
    });
  }

  async #get(path: string): Promise<{ schema: string; references?: { subject: string; version: number }[] }> {
    const basic = this.#auth && Buffer.from(`${this.#auth.username}:${this.#auth.password}`).toString('base64');
    const response = await fetch(`${this.#host}/${path}`, {
      headers: basic ? { authorization: `Basic ${basic}` } : {},
      signal: AbortSignal.timeout(limits.registryTimeoutMs),
    });
    if (!response.ok) throw Object.assign(new Error(`status ${response.status}`), { status: response.status });
    return (await response.json()) as { schema: string };
  }

  async #typeByGuid(guid: string): Promise<AvroType> {
    const { schema } = await this.#get(`schemas/guids/${guid}`);
    try {
      return readerType(schema);
    } catch {
      throw badEvent(`schema ${guid} is not an Avro schema that stands alone`);
    }
  }

  #subjectsOf(topic: Topic): [usual: string, spare: string] {
    const name = namespaced(this.#settings, topic);
    return [`${name}-value`, `${name}-requite`];
  }

  async #ask<T>(work: (client: SchemaRegistry) => Promise<T>): Promise<T> {
    this.#client ??= this.#connect();
    const client = await this.#client;
    try {
      return await withDeadline(work(client), limits.registryTimeoutMs, 'It');
    } catch (error) {
      if (hasCode(error, 'BAD_EVENT')) throw error;
      throw new RequiteError('UNAVAILABLE', `The schema registry is unavailable: ${messageOf(error)}`, {
        cause: error,
      });
    }
  }

  async #connect(): Promise<SchemaRegistry> {
    const { SchemaRegistry } = await import('@kafkajs/confluent-schema-registry'); // Slow to load, and JSON needs none.
    return new SchemaRegistry(
      {
        host: this.#host,
        auth: this.#auth,
        retry: { retries: 0 },
        middlewares: [() => ({ request: (request) => request.enhance({ timeout: limits.registryTimeoutMs }) })],
      },
      { forSchemaOptions: { typeHook: readerTypeHook } as never },
    );
  }
}

function recordNameOf(schemaText: string): string | undefined {
  try {
    const { namespace, name } = JSON.parse(schemaText);
    return `${namespace}.${name}`;
  } catch {
    return undefined; // Protobuf.
  }
}

const isIncompatible = (error: unknown): boolean => statusOf((error as Error).cause ?? {}) === 409;

export function isForbiddenByRegistry(error: unknown): boolean {
  return hasCode(error, 'UNAVAILABLE') && statusOf(error.cause ?? {}) === 403;
}

function refusal(subject: string, error: Error): Error {
  if (!isIncompatible(error)) return error;
  const reason = `The schema registry refuses Requite's schema for ${subject} as incompatible.`;
  const advice = "Check the subject's compatibility rule, and the schemas that others have registered under it.";
  return new RequiteError('BAD_SETTING', `${reason} ${advice}`, { cause: error });
}

type SubjectCall = (request: { subject: string; body: object }) => Promise<{ data(): { id: number } }>;

interface SubjectApi {
  Subject: { registered: SubjectCall; register: SubjectCall };
}

export function openRegistry(settings: Settings): Registry | undefined {
  return settings.schemaRegistryUrl ? new Registry(settings.schemaRegistryUrl, settings) : undefined;
}
