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

  /** The id of a schema, if it is registered for a topic's values. */
  lookUp(topic: Topic, schema: string): Promise<number | undefined> {
    return this.#ask(async (client) => {
      try {
        const { api } = client as unknown as { api: SubjectApi };

        return (await api.Subject.registered({ subject: this.#subjectOf(topic), body: { schema } })).data().id;
      } catch (error) {
        if (statusOf(error) === 404) return undefined;
        throw error;
      }
    });
  }

  async register(topic: Topic, schema: string): Promise<number> {
    // The client's own `register` refuses any subject whose compatibility rule is not the one it is told, or resets it.
    const create = async (client: SchemaRegistry): Promise<number> => {
      const { api } = client as unknown as { api: SubjectApi };

      return (await api.Subject.register({ subject: this.#subjectOf(topic), body: { schema } })).data().id;
    };
    for (let failures = 0; ; ) {
      const known = await this.lookUp(topic, schema);
      if (known !== undefined) return known;
      try {
        const id = await this.#ask(create);
        // Racing starters can each be given an id of their own. A look-up gives them all the same one.
        return (await this.lookUp(topic, schema)) ?? id;
      } catch (error) {
        // Registrations that race, even for different subjects, can fail on a lock in the registry's database.
        if (++failures === limits.registerTries) throw this.#refusal(topic, error as Error);
        await sleep(backoffMs(failures + 1));
      }
    }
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

  #refusal(topic: Topic, error: Error): Error {
    if (statusOf(error.cause ?? {}) !== 409) return error;
    const reason = `The schema registry refuses Requite's schema for ${this.#subjectOf(topic)} as incompatible.`;
    const advice = "Check the subject's compatibility rule, and the schemas that others have registered under it.";
    return new RequiteError('BAD_SETTING', `${reason} ${advice}`, { cause: error });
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

  #subjectOf(topic: Topic): string {
    return `${namespaced(this.#settings, topic)}-value`;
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

type SubjectCall = (request: { subject: string; body: object }) => Promise<{ data(): { id: number } }>;

interface SubjectApi {
  Subject: { registered: SubjectCall; register: SubjectCall };
}

export function openRegistry(settings: Settings): Registry | undefined {
  return settings.schemaRegistryUrl ? new Registry(settings.schemaRegistryUrl, settings) : undefined;
}
