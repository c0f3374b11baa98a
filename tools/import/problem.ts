import { RequiteError } from '../../schemas/errors.ts';
import { importLimits } from './limits.ts';

/** Why a cell or a row can't be read. It is a value, since a file may hold millions and a throw is slow. */
export class Problem {
  readonly reason: string;

  constructor(reason: string) {
    this.reason = reason;
  }
}

export const lineTooLong = new Problem(`the line is longer than ${importLimits.lineChars} characters`);

export function badFile(message: string, cause?: unknown): RequiteError {
  return new RequiteError('BAD_FILE', message, { cause });
}

/** Quotes text from the file for a message: short, and with nothing that a terminal would act on. */
export function shown(text: string): string {
  const short = text.length > importLimits.shownChars ? `${text.slice(0, importLimits.shownChars)}…` : text;
  return `"${short.replace(/\p{C}/gu, '?')}"`;
}
