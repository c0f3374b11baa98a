import { Problem } from '../../mapping/problem.ts';
import { RequiteError } from '../../schemas/errors.ts';
import { importLimits } from './limits.ts';

export const lineTooLong = new Problem(`the line is longer than ${importLimits.lineChars} characters`);

export function badFile(message: string, cause?: unknown): RequiteError {
  return new RequiteError('BAD_FILE', message, { cause });
}
