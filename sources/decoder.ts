import { LRUCache } from 'lru-cache';
import { foldCode } from '../mapping/codes.ts';
import { decodeAvroValue } from '../schemas/avro-reader.ts';
import { hasCode, type RequiteError } from '../schemas/errors.ts';
import { badEvent } from '../schemas/fields.ts';
import { checkValueCount, parseKeepingDigits } from '../schemas/json.ts';
import type { LogRecord } from '../stores/kafka/log-record.ts';
import type { SchemaRef } from '../stores/registry/registry.ts';
import type { SchemaCache } from '../streams/codec/schema-cache.ts';
import { keySchemaRefOf, schemaRefOf, startAfter } from '../streams/codec/wire-format.ts';
import { sourceLimits } from './limits.ts';
import { decodeMessage, messageAtIndexes, messagesInTexts } from './protobuf.ts';
import type { Source } from './source.ts';

type Reader = (bytes: Buffer) => unknown;

const looksLikeJson = (bytes: Buffer): boolean => /^\s*(\{\s*"|"\{)/.test(bytes.toString('latin1', 0, 32));

/** Decodes a source's records, which may be JSON, Avro or Protobuf, with or without a registry's framing. */
export class SourceDecoder {
  readonly #source: Source;
  readonly #schemas: SchemaCache;
  readonly #readers = new LRUCache<SchemaRef, Reader>({ max: sourceLimits.schemas });

  constructor(source: Source, schemas: SchemaCache) {
    this.#source = source;
    this.#schemas = schemas;
  }

  /** Null for a tombstone. It throws `BAD_EVENT` for bad bytes, and `UNAVAILABLE` while the registry is in doubt. */
  async value(record: LogRecord): Promise<unknown> {
    const { value } = record;
    if (value === null) return null;
    const ref = schemaRefOf(record);
    if (ref === undefined) return this.unframed(value);
    const body = value.subarray(startAfter(ref));
    const { messageType } = this.#source;
    return messageType ? this.unframed(messageAtIndexes(body, []).body) : this.#framed(ref, body);
  }

  unframed(bytes: Buffer): unknown {
    const { messageType } = this.#source;
    if (messageType) return decodeMessage(messageType, bytes, this.#isExplained);
    return bytes.length === 0 ? null : parseJson(bytes);
  }

  /** An object for a table's key, otherwise a text or a number. Undefined if there is none that can be read. */
  async key(record: LogRecord): Promise<unknown> {
    const { key } = record;
    if (!key) return undefined;
    const ref = keySchemaRefOf(record, key);
    const isBinaryInteger = (key.length === 8 || key.length === 4) && key[0]! < 0x09;
    try {
      if (ref !== undefined && ref !== 0) return await this.#framed(ref, key.subarray(startAfter(ref)));
      return isBinaryInteger ? integerIn(key) : keyInText(key.toString());
    } catch (error) {
      if (!hasCode(error, 'BAD_EVENT')) throw error;
      return isBinaryInteger ? integerIn(key) : undefined;
    }
  }

  async #framed(ref: SchemaRef, body: Buffer): Promise<unknown> {
    if (looksLikeJson(body)) {
      try {
        return parseJson(body);
      } catch {} // It is Avro or Protobuf after all.
    }
    return (this.#readers.get(ref) ?? (await this.#fetchReader(ref)))(body);
  }

  async #fetchReader(ref: SchemaRef): Promise<Reader> {
    try {
      const reader = await this.#readerOf(ref);
      this.#readers.set(ref, reader);
      return reader;
    } catch (error) {
      if (!hasCode(error, 'BAD_EVENT')) throw error;
      this.#readers.set(ref, refusing(error), { ttl: sourceLimits.unknownSchemaMs });
      throw error;
    }
  }

  async #readerOf(ref: SchemaRef): Promise<Reader> {
    const texts = await this.#schemas.textsOf(ref);
    if (/^\s*[{["]/.test(texts[0]!)) {
      await this.#schemas.fetch(ref);
      const type = this.#schemas.known(ref)!;
      return (bytes) => decodeAvroValue(type, bytes, 0);
    }
    const messages = messagesInTexts(texts);
    return (bytes) => {
      const { type, body } = messageAtIndexes(bytes, messages);
      return decodeMessage(type, body, this.#isExplained);
    };
  }

  readonly #isExplained = (code: string): boolean =>
    Object.values(this.#source.mapping.codes).some((codes) => codes!.has(foldCode(code)));
}

const refusing =
  (error: RequiteError): Reader =>
  () => {
    throw error;
  };

function parseJson(bytes: Buffer): unknown {
  const text = bytes.toString().replace(/^\uFEFF/, '');
  checkValueCount(text);
  try {
    return /\d{16}/.test(text) ? parseKeepingDigits(text) : JSON.parse(text);
  } catch {
    throw badEvent(`the value is not JSON, and has no schema id: for Protobuf, set the source's "protobuf"`);
  }
}

function integerIn(key: Buffer): string {
  return String(key.length === 8 ? key.readBigInt64BE() : key.readInt32BE());
}

/** Kafka Connect's StringConverter writes `Struct{id=1}`. */
function keyInText(text: string): unknown {
  const struct = /^Struct\{(.*)\}$/s.exec(text)?.[1];
  if (struct !== undefined) return Object.fromEntries(struct.split(',').map((field) => field.split(/=(.*)/s, 2)));
  return /^[{"]/.test(text) ? parseKeepingDigits(text) : text;
}
