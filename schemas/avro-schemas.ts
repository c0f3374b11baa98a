// A schema is never changed once it is released. Its next version is a new file, `avro/<kind>.v<number>.avsc`.
import { readdirSync, readFileSync } from 'node:fs';
import { type EventKind, eventKinds } from './events.ts';

export interface AvroSchema {
  kind: EventKind;
  /** Counts a kind's schemas from 1. The registry has numbers of its own. */
  version: number;
  text: string;
}

const folder = new URL('./avro/', import.meta.url);
const files = readdirSync(folder);

/** Every version of every kind, each kind's oldest first. */
export const ownSchemas: readonly AvroSchema[] = eventKinds.flatMap((kind) =>
  files
    .filter((file) => file.startsWith(`${kind}.v`))
    .map((_, index) => ({
      kind,
      version: index + 1,
      text: readFileSync(new URL(`${kind}.v${index + 1}.avsc`, folder), 'utf8'),
    })),
);

export function versionsOf(kind: EventKind): AvroSchema[] {
  return ownSchemas.filter((schema) => schema.kind === kind);
}

/** The text of the Avro schema that Requite writes each kind of event with: the newest. */
export const avroSchemas = Object.fromEntries(ownSchemas.map(({ kind, text }) => [kind, text])) as Readonly<
  Record<EventKind, string>
>;
