import { nameTimeColumn } from './advice.ts';
import { type Codes, codesOf } from './codes.ts';
import { ColumnFinder, type Columns, plainName } from './columns.ts';
import type { Kind } from './kind.ts';
import { kinds } from './kinds/all.ts';
import { attributeRoles } from './kinds/attributes.ts';
import type { KindName, MappingOptions } from './options.ts';
import { Problem, shown } from './problem.ts';
import type { Role } from './role.ts';
import { type Format, type Layout, type Row, type Rules, skipped } from './row.ts';
import { isMissing } from './values/cell.ts';
import { isPlainlyTime } from './values/times.ts';

const strayTime = new Problem('looks like a time, and no column is read as the time', {
  advice: nameTimeColumn,
  isDoubt: true,
});
const holdsNoEventTime = /(?:id|key|phone|number|count|hash|dob|birth(?:day|date)?)$/;
const timeName = /(?:[_ .](?:at|on|ts|time|date|timestamp)|[a-z](?:At|On|Time|Date|Timestamp))$|^(?:time|date)[_ ]/;

/** How the rows of one file or topic become events. Making it throws a `Problem` if the options make no sense. */
export class Mapping implements Rules {
  readonly kindName: KindName;
  readonly kind: Kind;
  readonly options: MappingOptions;
  readonly roles: Record<string, Role>;
  /** By role: the column that the options name. */
  readonly given: Record<string, string>;
  readonly codes: Codes;
  readonly finder: ColumnFinder;
  /** A file's first rows settle more of it. */
  format: Format;

  constructor(options: MappingOptions) {
    this.options = options;
    this.kindName = options.as ?? 'swipes';
    this.kind = kinds[this.kindName];
    this.roles = { ...this.kind.roles, ...(this.kindName === 'profiles' && attributeRoles(options)) };
    const given = Object.entries(options.columns ?? {}).map(([name, column]) => [this.#roleNamed(name), column]);
    this.given = Object.fromEntries(
      options.allLikes && this.kindName === 'swipes' ? [...given, ['liked', 'none']] : given,
    );
    this.codes = codesOf(typeof options.values === 'object' ? options.values : {}, this.roles);
    this.finder = new ColumnFinder(this.roles, this.given, options.ignore ?? []);
    const { dateOrder, timeUnit, values } = options;
    const hasNumericCodes = [...(this.codes.liked?.keys() ?? [])].some((code) => /^-?\d/.test(code));
    const scale = values === 'signed' ? 'signed' : hasNumericCodes ? 'codes' : undefined;
    this.format = { dateOrder, timeUnit, scale, birthDates: { dateOrder, unit: timeUnit }, notTimes: new Set() };
  }

  /** The roles that an event needs, or that the options name, and that no column plays. */
  lacking(found: readonly string[]): string[] {
    const isWanted = (role: string): boolean =>
      this.given[role] === 'none'
        ? this.roles[role]!.isNeeded === true && role !== 'liked'
        : Boolean(this.roles[role]!.isNeeded || this.given[role]);
    return Object.keys(this.roles).filter((role) => isWanted(role) && !found.includes(role));
  }

  layoutOf(names: string[], found: Columns): Layout {
    const columns = this.#withOnePlace(found);
    const read = Object.values(columns);
    const unread = names.flatMap((_, at) => (read.includes(at) ? [] : [at]));
    const mayHoldTimes = (at: number): boolean =>
      !this.finder.isIgnored(names[at]!) && !holdsNoEventTime.test(plainName(names[at]!));
    const wantsTime = this.kindName !== 'profiles' && columns.time === undefined && this.given.time !== 'none';
    const suspects = wantsTime ? unread.filter(mayHoldTimes) : [];
    return { names, columns, unread, suspects: suspects.map((at) => ({ at, hasTimeName: timeName.test(names[at]!) })) };
  }

  /** Adds the row's events to it, and returns why it is rejected, if it is. A rejected row may still add a hold. */
  read(row: Row): Problem | undefined {
    try {
      if (row.layout.suspects.length > 0) this.#checkForStrayTime(row);
      this.kind.read(row);
      return undefined;
    } catch (problem) {
      if (!(problem instanceof Problem)) throw problem;
      return problem === skipped ? undefined : problem;
    }
  }

  /** Without its time, an old like would count as new. */
  #checkForStrayTime(row: Row): void {
    const { names, suspects } = row.layout;
    for (const { at, hasTimeName } of suspects) {
      const cell = row.cells[at] ?? '';
      const isTime = hasTimeName ? !isMissing(cell) && /\d/.test(cell) : isPlainlyTime(cell);
      const column = names[at] || `column ${at + 1}`;
      if (!isTime || (!hasTimeName && this.format.notTimes.has(column))) continue;
      const problem = strayTime.with({ column, cell });
      if (!this.kind.protects) throw problem;
      row.flaw = problem;
    }
  }

  /** A point and two coordinates say the same, and a column named `location` beside the two is often a city. */
  #withOnePlace(columns: Columns): Columns {
    if (columns.lat === undefined || this.given.location) return columns;
    const { location: _, ...others } = columns;
    return others;
  }

  /** A role may be given by any usual name of its column, and `swiper` and `swipee` are any kind's two people. */
  #roleNamed(name: string): string {
    if (Object.hasOwn(this.roles, name)) return name;
    const plain = plainName(name);
    const usual = Object.keys(this.roles).find((role) => this.roles[role]!.names.some((names) => names.test(plain)));
    const role = this.kind.people[['swiper', 'swipee'].indexOf(name)] ?? usual;
    if (role) return role;
    throw new Problem(`${this.kindName} have no part named ${shown(name)}, only ${Object.keys(this.roles).join(', ')}`);
  }
}
