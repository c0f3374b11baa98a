// The objects in which serializers and stores wrap a single value.
import type { Fields } from './fields.ts';

/** Avro's JSON encoding, MongoDB's extended JSON, DynamoDB, Firestore's REST API, and Protobuf's wrappers. */
const soleKeys = new Set([
  ...['string', 'long', 'int', 'double', 'float', 'boolean', 'array', 'map', 'null'],
  ...['$oid', '$uuid', '$numberLong', '$numberInt', '$numberDouble', '$numberDecimal'],
  ...['S', 'N', 'BOOL', 'L', 'M', 'SS', 'NS'],
  ...['stringValue', 'integerValue', 'doubleValue', 'booleanValue', 'timestampValue', 'geoPointValue', 'nullValue'],
  'value',
]);

/** As Protobuf, Firestore, java.time and RethinkDB name the two parts of a time. */
const timeParts = [
  ['seconds', 'nanos'],
  ['seconds', 'nanoseconds'],
  ['_seconds', '_nanoseconds'],
  ['epochSecond', 'nano'],
  ['epoch_time', 'timezone', '$reql_type$'],
];

const mostLayers = 8;

export function isObject(value: unknown): value is Fields {
  return (
    typeof value === 'object' &&
    value !== null &&
    !Array.isArray(value) &&
    !(value instanceof Date) &&
    !Buffer.isBuffer(value)
  );
}

/** The value inside. A time comes as a Date, and no value as null. Any other object stays as it is. */
export function unwrapped(given: unknown): unknown {
  let value = given;
  for (let layers = 0; layers < mostLayers && isObject(value); layers++) {
    const inner = innerOf(value);
    if (inner === undefined) break;
    value = inner;
  }
  return value;
}

function innerOf(object: Fields): unknown {
  const keys = Object.keys(object);
  const [first = ''] = keys;
  if (keys.length === 1 && soleKeys.has(first)) return object[first];
  if (keys.length === 1 && first === '$date') return dateIn(object.$date);
  if (object.NULL === true || object.present === false || object.Valid === false) return null;
  if (keys.length === 2 && object.Valid === true) return object[keys.find((key) => key !== 'Valid')!]; // Go's sql.Null types.
  if (object.__type === 'Date') return object.iso; // Parse.
  if (object.type === 'Buffer' && Array.isArray(object.data)) return Buffer.from(object.data);
  // Avro names a union's branch by its record's or enum's full name.
  if (keys.length === 1 && /^(\w+\.)+[A-Z]\w*$/.test(first)) return object[first];
  return timeIn(object, keys);
}

function dateIn(given: unknown): unknown {
  const value = isObject(given) ? given.$numberLong : given;
  return /^-?\d+$/.test(String(value)) ? new Date(Number(value)) : value;
}

function timeIn(object: Fields, keys: string[]): Date | undefined {
  const parts = timeParts.find((names) => keys.includes(names[0]!) && keys.every((key) => names.includes(key)));
  if (!parts) return undefined;
  const nanos = Number(object[parts[1]!]) || 0;
  return new Date(Math.round(Number(object[parts[0]!]) * 1000) + Math.floor(nanos / 1e6));
}

/** What Go, .NET, MySQL and Protobuf write for a time that was never set. */
export function isZeroTime(text: string): boolean {
  return /^(0(\.0+)?|-1|-62135596800(000)?|0000-00-00.*|0001-01-01.*|1970-01-01[T ]00:00:00(\.0+)?(Z|\+00(:?00)?)?)$/.test(
    text,
  );
}
