import { asFields, badEvent, type Fields } from './fields.ts';

const stringOrNumber = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
const idFields = ['swiper_id', 'swipee_id', 'actor_id', 'target_id', 'user_id', 'event_id'];

/** Decodes a JSON record value. An id that is an integer too large for a double comes back as its exact digits, also in a batch of `events`. */
export function decodeJson(bytes: Buffer): Fields {
  const text = bytes.toString('utf8', bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf ? 3 : 0);
  const fields = asFields(parse(text), 'the value');
  const isExact = !hasInexactId(fields) && !(Array.isArray(fields.events) && fields.events.some(hasInexactId));
  if (isExact) return fields;
  return parseKeepingDigits(text) as Fields;
}

/** An integer too large for a double comes back as text. */
export function parseKeepingDigits(text: string): unknown {
  return parse(text.replace(stringOrNumber, (token) => (/^-?\d{16,}$/.test(token) ? `"${token}"` : token)));
}

function hasInexactId(fields: Fields | null): boolean {
  return idFields.some((name) => isInexact(fields?.[name]));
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
        : 'the value is neither JSON nor Avro in the Confluent wire format',
    );
  }
}
