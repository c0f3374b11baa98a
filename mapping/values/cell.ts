// A row's values are read as text, whichever format they came in.
import { decimalText } from '../../schemas/envelopes.ts';
import type { Fields } from '../../schemas/fields.ts';
import { parseKeepingDigits } from '../../schemas/json.ts';
import { isObject, unwrapped } from '../../schemas/wrapped-value.ts';
import { mappingLimits } from '../limits.ts';

const nullWords = new Set(['', 'NA', 'N/A', 'n/a', '#N/A', '<NA>', 'NaN', 'nan', 'NaT', 'None', 'undefined', '\\N']);
for (const word of ['NULL', 'Null', 'null', '(null)']) nullWords.add(word);
const longestNullWord = Math.max(...[...nullWords].map((word) => word.length));

/** Whether a cell holds what R, pandas, SQL or a spreadsheet writes for no value. */
export function isMissing(cell: string): boolean {
  const first = cell.charCodeAt(0);
  if (first >= 48 && first <= 57) return false; // This and the length spare hashing most ids and times.
  return cell.length <= longestNullWord && nullWords.has(cell);
}

/** The value inside whatever a store has wrapped around it. */
export function plainValue(given: unknown): unknown {
  const value = unwrapped(given);
  return isObject(value) ? (valueInStruct(value) ?? value) : value;
}

function valueInStruct(struct: Fields): unknown {
  const { $binary, $timestamp, scale, value, date, timezone, mapValue, arrayValue } = struct;
  if (isObject($binary)) return Buffer.from(String($binary.base64), 'base64');
  if (isObject($timestamp)) return new Date(Number($timestamp.t) * 1000);
  if (isObject(mapValue)) return mapValue.fields ?? {};
  if (isObject(arrayValue)) return arrayValue.values ?? [];
  // Protobuf's Date.
  if (Object.keys(struct).join() === 'year,month,day')
    return Object.values(struct)
      .map((part) => String(part).padStart(2, '0'))
      .join('-');
  // PHP's DateTime.
  if (typeof date === 'string' && typeof timezone === 'string') return `${date} ${timezone}`;
  // Debezium's decimal with no fixed scale.
  if (typeof scale === 'number' && value != null && Object.keys(struct).length === 2) {
    return decimalText(Buffer.isBuffer(value) ? value : Buffer.from(String(value), 'base64'), scale);
  }
  return undefined;
}

export function cellOf(value: unknown): string {
  if (typeof value !== 'object') return value === undefined ? '' : String(value);
  if (value === null) return '';
  if (value instanceof Date) return value.toJSON() ?? 'no time';
  if (Buffer.isBuffer(value)) return textOfBytes(value);
  try {
    return JSON.stringify(value, (_, inner) => (typeof inner === 'bigint' ? String(inner) : inner));
  } catch {
    return '[nested too deeply'; // The stack has overflowed.
  }
}

/** One byte is MySQL's BIT(1), and sixteen are a UUID. */
function textOfBytes(bytes: Buffer): string {
  if (bytes.length === 1) return String(bytes[0]);
  if (bytes.length !== 16) return `bytes ${bytes.toString('base64')}`;
  return bytes.toString('hex').replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

/** Undefined if the text is no JSON. */
export function jsonIn(cell: string): unknown {
  try {
    return parseKeepingDigits(cell);
  } catch {
    return undefined;
  }
}

const constructors =
  /^(?:new )?(?:ObjectI[dD]|UUID|Number(?:Long|Int|Decimal)|Long|Int(?:32|64)|Decimal|(?:ISO)?Date|Timestamp|np\.\w+)\((.*)\)$/;
const quoted = /^(?:[bu]?'([^']*)'|"([^"]*)"|`([^`]*)`|‘([^’]*)’|“([^”]*)”|="([^"]*)")$/;
/** How a spreadsheet, or an export for one, marks a cell as text. */
const textMark = /^'(?=[\d=+\-@])(?!.*'$)/;

/** A cell without what a shell, a debugger or a spreadsheet has printed around its value. */
export function bare(cell: string): string {
  if (cell.length > mappingLimits.wrappedChars) return cell;
  if (cell[0] === '{') {
    const inner = plainValue(jsonIn(cell.replaceAll("'", '"')));
    return inner === undefined || isObject(inner) ? cell : cellOf(inner);
  }
  const argument = constructors.exec(cell)?.[1] ?? cell;
  const inQuotes = quoted.exec(argument)?.slice(1).join('');
  return inQuotes ?? argument.replace(textMark, '');
}

/** What Debezium sends in place of a long value that an update left alone: as text, as bytes, and in an array of UUIDs. */
const placeholder =
  /^(?:\[")?(?:__debezium_unavailable_value|X19kZWJleml1bV91bmF2YWlsYWJsZV92YWx1ZQ==|b68a35a7-17ad-35b3-af2a-ae46edb4545a)(?:"\])?$|^\{\\?"__debezium_unavailable_value|^\[95,95,100,101,98,101,122,/;

export function isPlaceholder(cell: string): boolean {
  return cell.length >= 28 && placeholder.test(cell);
}
