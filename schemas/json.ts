import { RequiteError } from './errors.ts';
import { asFields, badEvent, type Fields } from './fields.ts';
import { eventLimits } from './limits.ts';

const stringOrNumber = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
const idFields = ['swiper_id', 'swipee_id', 'actor_id', 'target_id', 'user_id', 'event_id'];

/** Decodes a JSON record value. An id that is an integer too large for a double comes back as its exact digits. */
export function decodeJson(bytes: Buffer): Fields {
  return asFields(decodeJsonValue(bytes), 'the value');
}

/** The same for any JSON. What is not a plain event keeps all its long integers, since its ids may be anywhere. */
export function decodeJsonValue(bytes: Buffer): unknown {
  const text = bytes.toString('utf8', bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf ? 3 : 0);
  checkValueCount(text);
  const value = parse(text);
  if (typeof value !== 'object' || value === null) return value;
  const fields = value as Fields;
  const isEvent = fields.payload === undefined && idFields.some((name) => name !== 'event_id' && name in fields);
  const isExact = isEvent ? !idFields.some((name) => isInexact(fields[name])) : !/\d{16}/.test(text);
  return isExact ? fields : parseKeepingDigits(text);
}

/** An integer too large for a double comes back as text. */
export function parseKeepingDigits(text: string): unknown {
  checkValueCount(text);
  return parse(
    text.replace(stringOrNumber, (token) =>
      /^-?\d{16,}$/.test(token) && !Number.isSafeInteger(Number(token)) ? `"${token}"` : token,
    ),
  );
}

/** Before the text is parsed: `{}` takes 3 bytes in a list, and 60 on the heap. */
export function checkValueCount(text: string): void {
  if (text.length <= eventLimits.jsonValues) return;
  let count = 0;
  let isInString = false;
  for (let at = 0; at < text.length; at++) {
    const character = text[at];
    if (character === '\\') at++;
    else if (character === '"') isInString = !isInString;
    else if (!isInString && (character === ',' || character === '[' || character === '{')) count++;
    if (count > eventLimits.jsonValues) throw new TooManyValues();
  }
}

export class TooManyValues extends RequiteError {
  constructor() {
    super('BAD_EVENT', `the JSON holds over ${eventLimits.jsonValues} values`);
  }
}

function isInexact(value: unknown): boolean {
  return typeof value === 'number' && !Number.isSafeInteger(value);
}

function parse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    // The parser's own message would quote the text.
    throw badEvent(
      text.includes('\0')
        ? 'the value holds a NUL byte, so it is not JSON'
        : 'the value is neither JSON nor Avro in the Confluent wire format. Protobuf needs a topic under "sources" in REQUITE_CONFIG',
    );
  }
}
