const isoTime = /^\d{4}-\d\d-\d\d[T ](?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d{3,9})?(?:Z|\+00(?::00)?)?$/;

/**
 * A short cut for ISO times in UTC, several times as fast as `parseDate`, since it cuts no text into parts.
 * It gives undefined for anything else, valid or not.
 */
export function parseUtcTime(text: string): number | undefined {
  if (!isoTime.test(text)) return undefined;
  const year = numberAt(text, 0, 4);
  const month = numberAt(text, 5, 2);
  const day = numberAt(text, 8, 2);
  if (year < 1970 || month < 1 || month > 12 || day < 1) return undefined;
  const midnight = Date.UTC(year, month - 1, day);
  if (day > 28 && midnight >= Date.UTC(year, month, 1)) return undefined;
  const seconds = (numberAt(text, 11, 2) * 60 + numberAt(text, 14, 2)) * 60 + numberAt(text, 17, 2);
  return midnight + seconds * 1000 + (text[19] === '.' ? numberAt(text, 20, 3) : 0);
}

function numberAt(text: string, start: number, digits: number): number {
  let value = 0;
  for (let at = start; at < start + digits; at++) value = value * 10 + text.charCodeAt(at) - 48;
  return value;
}
