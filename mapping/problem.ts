import { mappingLimits } from './limits.ts';

/** The way out, in the words of an import's flags and of a source's config. */
export type Advice = (role: string, column: string) => { flags: string; config: string };

interface Details {
  /** The part of the event that is wrong, such as `swiper`. */
  role?: string;
  column?: string;
  cell?: string;
  advice?: Advice;
  /** The cell may be right, and only its meaning open. Among a file's first rows, that stops the import. */
  isDoubt?: boolean;
}

const labels: Record<string, string> = { liked: 'like value', event_id: 'event id' };

/** Why a cell or a row can't be read. It is no Error, since a file may hold millions and a stack trace is slow. */
export class Problem {
  /** It follows the role and the cell, if there are any. */
  readonly why: string;
  readonly details: Details;

  constructor(why: string, details: Details = {}) {
    this.why = why;
    this.details = details;
  }

  with(details: Details): Problem {
    return new Problem(this.why, { ...this.details, ...details });
  }

  /** For the person who imports a file. */
  get reason(): string {
    const { role = '', column = '', cell, advice } = this.details;
    const subject = role ? (labels[role] ?? role) : column && `in ${column},`;
    const text = [subject, cell && shown(cell), this.why].filter(Boolean).join(' ');
    return advice ? `${text}: ${advice(role, column).flags}` : text;
  }

  /** For a dead letter. It never repeats a value: reasons end up in logs, and values can be personal. */
  get reasonForSource(): string {
    const { role = '', column, advice } = this.details;
    const subject = column ? `the value in the column ${shown(column)}${role && ` (${role})`}` : role;
    const fix = advice?.(role, column ?? '').config ?? 'correct the row';
    return `${[subject, this.why].filter(Boolean).join(' ')}: ${fix}`;
  }
}

/** Quotes text from outside for a message: short, and with nothing that a terminal would act on. */
export function shown(text: string): string {
  const short = text.length > mappingLimits.shownChars ? `${text.slice(0, mappingLimits.shownChars)}…` : text;
  return `"${short.replace(/\p{C}/gu, '?')}"`;
}
