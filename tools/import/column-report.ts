import { flagOf } from '../../mapping/advice.ts';
import { describeColumn } from '../../mapping/columns.ts';
import type { Mapping } from '../../mapping/mapping.ts';
import { shown } from '../../mapping/problem.ts';
import type { Layout } from '../../mapping/row.ts';
import { importLimits } from './limits.ts';

/** How each column of a file is read. */
export class ColumnReport {
  readonly #mapping: Mapping;
  readonly #isNumbered: boolean;
  /** From a column's name, or its number, to how a message calls it. */
  readonly #read = new Map<string, Map<string, string>>();
  readonly #ignored = new Map<string, string>();
  readonly #seen = new WeakSet<Layout>();

  /** `isNumbered` is for a table, whose columns have places. */
  constructor(mapping: Mapping, isNumbered: boolean) {
    this.#mapping = mapping;
    this.#isNumbered = isNumbered;
  }

  add(layout: Layout): void {
    if (this.#seen.has(layout)) return;
    this.#seen.add(layout);
    const { names, columns, unread } = layout;
    const note = (into: Map<string, string>, at: number): void => {
      if (into.size < importLimits.namesReported)
        into.set(names[at] || String(at + 1), this.#isNumbered ? describeColumn(names, at) : shown(names[at]!));
    };
    for (const [role, at] of Object.entries(columns)) {
      if (!this.#read.has(role)) this.#read.set(role, new Map());
      note(this.#read.get(role)!, at!);
    }
    for (const at of unread) note(this.#ignored, at);
  }

  get roles(): string[] {
    return Object.keys(this.#mapping.roles).filter((role) => this.#read.has(role));
  }

  toJSON(): { columns: Record<string, string>; ignored: string[] } {
    const columns = this.roles.map((role) => [role, [...this.#read.get(role)!.keys()].join(' or ')]);
    return { columns: Object.fromEntries(columns), ignored: [...this.#ignored.keys()] };
  }

  describe(): string {
    const { given, format, kindName } = this.#mapping;
    const parts = this.roles.map(
      (role) => `${role.replace('event_id', 'event id')} ${[...this.#read.get(role)!.values()].join(' or ')}`,
    );
    if (given.liked === 'none') parts.push('every row a like');
    if (!this.#read.has('time') && kindName !== 'profiles') parts.push('no time');
    if (format.dateOrder) parts.push(`dates as ${format.dateOrder}`);
    if (format.birthDates.dateOrder) parts.push(`birth dates as ${format.birthDates.dateOrder}`);
    const ignored = [...this.#ignored.values()].join(', ');
    return parts.join(', ') + (ignored && `\nIgnored: ${ignored}`);
  }
}

/** Says which column is lacking, if one is that an event needs or a flag names. */
export function lackingColumn(mapping: Mapping, found: string[], names: string[]): string | undefined {
  const lacking = mapping.lacking(found);
  if (lacking.length === 0) return undefined;
  const there = names.some((name) => name !== '')
    ? `The columns are ${names.slice(0, importLimits.namesReported).map(shown).join(', ')}.`
    : `The file has ${names.length} columns and no header, so give numbers from 1.`;
  const misnamed = lacking.find((role) => mapping.given[role]);
  if (misnamed)
    return `${flagOf(misnamed).replace('=COLUMN', '')} ${shown(mapping.given[misnamed]!)} names no column. ${there}`;
  const orAllLikes = lacking.includes('liked') ? ', or --all-likes if every row is a like' : '';
  const orKind = mapping.options.as ? '' : ' If the rows are no swipes, give --as.';
  return `Not every column can be told: give ${lacking.map(flagOf).join(', ')}${orAllLikes}. ${there}${orKind}`;
}
