import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, resolve } from 'node:path';
import type { Enum, Field, Root, Type } from 'protobufjs';
import { messageOf } from '../schemas/errors.ts';
import { badEvent, type Fields } from '../schemas/fields.ts';
import { Cursor } from '../stores/kafka/cursor.ts';

export type MessageType = Type;

/** Loaded late: most apps have no Protobuf. */
const protobufjs = (): typeof import('protobufjs') => createRequire(import.meta.url)('protobufjs');

/** Confluent's registry has these built in, so no schema there refers to them. */
const builtIn: Record<string, string> = {
  'google/type/date.proto': 'package google.type; message Date { int32 year = 1; int32 month = 2; int32 day = 3; }',
  'google/type/latlng.proto': 'package google.type; message LatLng { double latitude = 1; double longitude = 2; }',
};

/** Its imports are looked for in its own folder, and in those above. */
export function messageInFile(path: string, name: string): MessageType {
  const root = new (protobufjs().Root)();
  root.resolvePath = (origin, target) => {
    let folder = dirname(origin || path);
    while (!existsSync(resolve(folder, target)) && folder !== dirname(folder)) folder = dirname(folder);
    if (existsSync(resolve(folder, target)) || !builtIn[target]) return resolve(folder, target);
    addImport(root, target);
    return null;
  };
  root.loadSync(path, { keepCase: true }).resolveAll();
  return root.lookupType(name);
}

/** The top messages of the first text, in their order. The others are what it imports. */
export function messagesInTexts(texts: string[]): MessageType[] {
  const { Root, parse } = protobufjs();
  try {
    const root = new Root();
    const first = parse(texts[0]!, root, { keepCase: true });
    const messages = typesIn(first.package ? (root.lookup(first.package) as Root) : root);
    const others = texts.slice(1).map((text) => parse(text, root, { keepCase: true }));
    for (const name of new Set([first, ...others].flatMap(({ imports = [] }) => imports))) addImport(root, name);
    root.resolveAll();
    return messages;
  } catch (error) {
    throw badEvent(`the record's Protobuf schema can't be read: ${messageOf(error)}`);
  }
}

function addImport(root: Root, name: string): void {
  const { common, parse } = protobufjs();
  const wellKnown = common.get(name);
  if (wellKnown) root.addJSON(wellKnown.nested!);
  else if (
    builtIn[name] &&
    !root.lookup(/message (\w+)/.exec(builtIn[name])![0].replace('message ', '.google.type.'))
  ) {
    parse(`syntax = "proto3"; ${builtIn[name]}`, root, { keepCase: true });
  }
}

function typesIn(parent: Root | Type): MessageType[] {
  return parent.nestedArray.filter((one): one is Type => one instanceof protobufjs().Type);
}

/** In Confluent's wire format, a list of indexes stands before the message and says which of the schema's it is. */
export function messageAtIndexes(
  bytes: Buffer,
  messages: MessageType[],
): { type: MessageType | undefined; body: Buffer } {
  const cursor = new Cursor(bytes, 0);
  const count = bytes.length > 0 ? cursor.varint() : -1;
  if (!(count >= 0 && count < Math.min(bytes.length, 100))) throw badEvent('the value has no Protobuf message indexes');
  const [top = 0, ...inner] = Array.from({ length: count }, () => cursor.varint());
  const type = inner.reduce((outer: MessageType | undefined, index) => outer && typesIn(outer)[index], messages[top]);
  return { type, body: bytes.subarray(cursor.at) };
}

/** `isExplained` says whether the source's `values` know a code. */
export function decodeMessage(
  type: MessageType | undefined,
  bytes: Buffer,
  isExplained: (code: string) => boolean,
): Fields {
  function fieldsOf(messageType: Type, message: Record<string, unknown>): Fields {
    return Object.fromEntries(messageType.fieldsArray.map((field) => [field.name, valueIn(message, field)]));
  }
  function valueIn(message: Record<string, unknown>, field: Field): unknown {
    const value = message[field.name];
    if (field.map)
      return Object.fromEntries(Object.entries(value as Fields).map(([key, one]) => [key, plain(one, field)]));
    if (field.repeated) return (value as unknown[]).map((one) => plain(one, field));
    // Where proto3 leaves out false, 0 or the first of an enum, that is the value. But an optional field is absent.
    return field.hasPresence && !Object.hasOwn(message, field.name) ? null : plain(value, field);
  }
  function plain(value: unknown, { resolvedType, long }: Field): unknown {
    if (value == null) return null;
    if (!resolvedType) return long ? String(value) : value;
    return 'values' in resolvedType
      ? wordOf(value as number, resolvedType, isExplained)
      : fieldsOf(resolvedType, value as never);
  }
  try {
    return fieldsOf(type!, type!.decode(bytes) as never);
  } catch {
    throw badEvent('the Protobuf bytes do not fit their schema');
  }
}

/** `KIND_SUPER_LIKE` is `SUPER_LIKE`, if all the enum's names start alike. */
function wordOf(number: number, { valuesById, values }: Enum, isExplained: (code: string) => boolean): string {
  const name = valuesById[number];
  if (name === undefined || isExplained(String(number))) return String(number);
  if (isExplained(name)) return name;
  const names = Object.keys(values);
  let prefix = name.slice(0, name.lastIndexOf('_') + 1);
  while (!names.every((one) => one.startsWith(prefix))) prefix = prefix.replace(/[^_]*_$/, '');
  const word = name.slice(prefix.length);
  return word === 'UNSPECIFIED' ? '' : word;
}
