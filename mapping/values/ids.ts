import { uuidPattern } from '../../schemas/ids.ts';
import { eventLimits } from '../../schemas/limits.ts';
import { type UserId, userIdProblem } from '../../schemas/user-id.ts';
import { takeLiterally } from '../advice.ts';
import { mappingLimits } from '../limits.ts';
import { Problem } from '../problem.ts';
import { bare, isMissing } from './cell.ts';

const plainId = new RegExp(`^[\\w-]{1,${eventLimits.userIdChars}}$`);
const wholeFloat = /^(-?\d+)[.,]00?$/; // pandas makes floats of a column of integers that has a gap.
// A sign or a point is required: 12e345 is a fine hexadecimal id.
const scientific = /^-?\d(?:[.,]\d+e[+-]?|e\+)\d+$/i;
const grouped = /^[1-9]\d{0,2}(?:[,.']\d{3})+(?:[.,]00?)?$/;
const spreadsheetError = /^#(?:REF!|VALUE!|NAME\?|DIV\/0!|NUM!|NULL!|#+)$/;
const otherWrapping = /^(?:[\w.]*\(.*\)|\[.*\]|\{.*\}|<.*>|'.*|.*')$/;

export const missing = new Problem('is missing');

/** `typed` is for a format in which a string is never a mangled number or a missing value. */
export type IdFormat = 'text' | 'typed' | 'literal';

/** Reads an id, undoing what other tools did to it where that is certain. */
export function readId(cell: string, format: IdFormat): UserId | Problem {
  if (isDigits(cell)) return cell as UserId;
  if (plainId.test(cell) && (format !== 'text' || !isMissing(cell))) return cell as UserId;
  if (cell === '') return missing;
  const id = format === 'literal' ? cell : restored(cell, format);
  if (id instanceof Problem) return id;
  const problem = userIdProblem(id);
  return problem ? new Problem(problem) : (id as UserId);
}

/** Faster than a pattern, for the commonest ids. */
function isDigits(cell: string): boolean {
  for (let at = 0; at < cell.length; at++) {
    const code = cell.charCodeAt(at);
    if (code < 48 || code > 57) return false;
  }
  return cell.length > 0 && cell.length <= eventLimits.userIdChars;
}

function restored(cell: string, format: IdFormat): string | Problem {
  const inner = bare(cell);
  if (inner !== cell) return isMissing(inner) ? doubtful('stands for a missing value') : inner;
  const inBraces = /^\{(.{36})\}$/.exec(cell)?.[1];
  if (inBraces && uuidPattern.test(inBraces.toLowerCase())) return inBraces;
  if (otherWrapping.test(cell)) return doubtful('looks like a wrapping around the id');
  return format === 'text' ? restoredNumber(cell) : cell;
}

function restoredNumber(cell: string): string | Problem {
  if (isMissing(cell)) return doubtful('stands for a missing value');
  const digits = wholeFloat.exec(cell)?.[1];
  if (digits !== undefined && digits.length <= mappingLimits.exactFloatDigits) return digits;
  if (digits !== undefined || scientific.test(cell)) return doubtful('was saved as a float and may have lost digits');
  if (grouped.test(cell)) return doubtful('was formatted as a number');
  if (spreadsheetError.test(cell)) return doubtful('is a spreadsheet error');
  if (cell.includes('"')) return doubtful('holds a stray quote');
  return cell;
}

function doubtful(why: string): Problem {
  return new Problem(why, { advice: takeLiterally });
}
