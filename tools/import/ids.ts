import { eventLimits } from '../../schemas/limits.ts';
import { type UserId, userIdProblem } from '../../schemas/user-id.ts';
import { isMissing } from './cells.ts';
import { importLimits } from './limits.ts';
import { Problem, shown } from './problem.ts';

const plainId = new RegExp(`^[\\w-]{1,${eventLimits.userIdChars}}$`);
const textFormula = /^="(.*)"$/; // How exports keep a spreadsheet from dropping leading zeros.
const wholeFloat = /^(-?\d+)[.,]00?$/; // pandas makes floats of a column of integers that has a gap.
// A sign or a point is required: 12e345 is a fine hexadecimal id.
const scientific = /^-?\d(?:[.,]\d+e[+-]?|e\+)\d+$/i;
const grouped = /^[1-9]\d{0,2}(?:[,.']\d{3})+(?:[.,]00?)?$/;
const spreadsheetError = /^#(?:REF!|VALUE!|NAME\?|DIV\/0!|NUM!|NULL!|#+)$/;

/** Reads an id, undoing what other tools did to it where that is certain. A problem's reason follows the role's name. */
export function readId(cell: string, literal: boolean): UserId | Problem {
  if (plainId.test(cell) && (literal || !isMissing(cell))) return cell as UserId;
  if (cell === '') return new Problem('is missing');
  const id = literal ? cell : restored(cell);
  if (id instanceof Problem) return id;
  const problem = userIdProblem(id);
  return problem ? new Problem(problem) : (id as UserId);
}

function restored(cell: string): string | Problem {
  if (isMissing(cell)) return doubtful(cell, 'stands for a missing value');
  const text = textFormula.exec(cell)?.[1];
  if (text !== undefined) return text;
  const digits = wholeFloat.exec(cell)?.[1];
  if (digits !== undefined && digits.length <= importLimits.exactFloatDigits) return digits;
  if (digits !== undefined || scientific.test(cell))
    return doubtful(cell, 'was saved as a float and may have lost digits');
  if (grouped.test(cell)) return doubtful(cell, 'was formatted as a number');
  if (spreadsheetError.test(cell)) return doubtful(cell, 'is a spreadsheet error');
  if (cell.includes('"')) return doubtful(cell, 'holds a stray quote');
  return cell;
}

function doubtful(cell: string, why: string): Problem {
  return new Problem(`${shown(cell)} ${why} (--literal-ids takes it as written)`);
}
