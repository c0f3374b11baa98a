import { nameColumn } from './advice.ts';
import { mappingLimits } from './limits.ts';
import { Problem, shown } from './problem.ts';
import type { Role } from './role.ts';

/** By role: where its column is, counted from 0. */
export type Columns = Record<string, number | undefined>;

/** The objects in which stores and apps keep a record's own fields. */
const container =
  /^(?:(?:Item|fields|_source|data|payload|doc|preferences|prefs|settings|discovery|profile(?!\._?id$))\.)+/;

export function plainName(name: string): string {
  return name
    .replace(container, '')
    .normalize('NFC')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, '');
}

export function isNumbered(choice: string | undefined): boolean {
  return choice !== undefined && /^\d+$/.test(choice);
}

export function describeColumn(names: string[], at: number): string {
  return names[at] ? `${shown(names[at])} (column ${at + 1})` : `column ${at + 1}`;
}

/** Finds which column plays which role: first those that were given, then the others by their usual names. */
export class ColumnFinder {
  readonly #roles: Record<string, Role>;
  readonly #given: Record<string, string>;
  readonly #ignored: Set<string>;
  readonly #ranksByName = new Map<string, Record<string, number>>();

  constructor(roles: Record<string, Role>, given: Record<string, string>, ignored: string[]) {
    this.#roles = roles;
    this.#given = given;
    this.#ignored = new Set(ignored.map(plainName));
  }

  /** Unnamed columns are ''. */
  find(names: string[]): Columns | Problem {
    const columns: Columns = {};
    const wanted = Object.keys(this.#roles).filter((role) => this.#given[role] !== 'none');
    for (const role of [...wanted.filter((one) => this.#given[one]), ...wanted.filter((one) => !this.#given[one])]) {
      const found = this.#placesOf(role, names, Object.values(columns));
      if (found.length > 1) {
        const choices = found.map((at) => describeColumn(names, at)).join(' or ');
        return new Problem(`could be ${choices}`, { role, advice: nameColumn, isDoubt: true });
      }
      if (found[0] === undefined) continue;
      const rival = Object.keys(columns).find((other) => columns[other] === found[0]);
      if (rival) return new Problem(`and ${rival} name the same column`, { role, advice: nameColumn, isDoubt: true });
      columns[role] = found[0];
    }
    return columns;
  }

  /** The columns whose names fit a role best: the name given, or else the usual ones. */
  named(role: string, names: string[], taken: (number | undefined)[] = []): number[] {
    const ranks = names.map((name, at) => (taken.includes(at) ? undefined : this.#ranksOf(name)[role]));
    const best = ranks.reduce((least: number, rank) => Math.min(least, rank ?? least), Number.POSITIVE_INFINITY);
    return ranks.flatMap((rank, at) => (rank === best ? [at] : []));
  }

  /** Whether a column of this name could play a role that is no person's. */
  fitsAny(name: string, except: readonly string[]): boolean {
    return Object.keys(this.#ranksOf(name)).some((role) => !except.includes(role));
  }

  isIgnored(name: string): boolean {
    return name !== '' && this.#ignored.has(plainName(name));
  }

  #placesOf(role: string, names: string[], taken: (number | undefined)[]): number[] {
    const given = this.#given[role];
    if (isNumbered(given)) return [Number(given) - 1].filter((at) => at >= 0 && at < names.length);
    return this.named(role, names, given ? [] : taken);
  }

  /** How well a name fits each role that it fits at all. Lower is better. */
  #ranksOf(name: string): Record<string, number> {
    let ranks = this.#ranksByName.get(name);
    if (ranks) return ranks;
    ranks = {};
    const plain = plainName(name);
    for (const role of this.isIgnored(name) ? [] : Object.keys(this.#roles)) {
      const rank = this.#rankOf(role, name, plain);
      if (rank >= 0) ranks[role] = rank;
    }
    if (this.#ranksByName.size === mappingLimits.names) this.#ranksByName.clear();
    if (name.length <= mappingLimits.wrappedChars) this.#ranksByName.set(name, ranks);
    return ranks;
  }

  #rankOf(role: string, name: string, plain: string): number {
    const given = this.#given[role];
    if (given === undefined || isNumbered(given))
      return this.#roles[role]!.names.findIndex((usual) => usual.test(plain));
    if (given === 'none') return -1;
    return [name === given, plain !== '' && plain === plainName(given)].indexOf(true);
  }
}
