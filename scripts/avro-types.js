// Writes the newest Avro schemas' event types and fields as TypeScript. So the compiler knows of whatever is
// added to a schema, and names each place that does not handle it yet.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';

const folder = 'schemas/avro';
const target = 'schemas/avro-types.ts';

function newestSchema(kind) {
  const versions = readdirSync(folder).filter((name) => name.startsWith(`${kind}.v`)).length;
  return JSON.parse(readFileSync(`${folder}/${kind}.v${versions}.avsc`, 'utf8'));
}

/** `unknown` is what an older reader makes of a newer symbol. Nobody writes it. */
function symbolsOf(kind, fieldName) {
  const { type } = newestSchema(kind).fields.find(({ name }) => name === fieldName);
  const { symbols } = [type].flat().find((branch) => branch.type === 'enum');
  return symbols.filter((symbol) => symbol !== 'unknown');
}

const fieldsOf = (kind) => newestSchema(kind).fields.map(({ name }) => name);

const lists = {
  swipeTypes: symbolsOf('swipe', 'type'),
  blockTypes: symbolsOf('block', 'type'),
  matchEventTypes: symbolsOf('match', 'type'),
  endReasons: symbolsOf('match', 'reason'),
  visibilities: symbolsOf('profile', 'visibility'),
  swipeRecordFields: fieldsOf('swipe'),
  blockRecordFields: fieldsOf('block'),
  profileRecordFields: fieldsOf('profile'),
};

const lines = Object.entries(lists).map(
  ([name, items]) => `export const ${name} = [${items.map((item) => `'${item}'`).join(', ')}] as const;\n`,
);
const text = `// Generated from avro/ by every build and check. Change the schemas, not this file.\n${lines.join('')}`;
if (readFileSync(target, { encoding: 'utf8', flag: 'a+' }) !== text) writeFileSync(target, text);
