// What an app's own codes mean, from `--values` or a source's `values`.

import { Problem, shown } from './problem.ts';
import type { Role } from './role.ts';
import { numberIn } from './values/swipe-types.ts';

/** By role, and then by code. */
export type Codes = Record<string, Map<string, string> | undefined>;

/** The meaning that skips a row. */
export const ignore = 'ignore';

/** So that `Like` is `like`, and `2.0` is `2`. */
export function foldCode(code: string): string {
  const value = numberIn(code);
  return Number.isNaN(value) ? code.trim().toLowerCase() : String(value);
}

/** A code with no role before it is for the columns in which its meaning makes sense. It throws a `Problem`. */
export function codesOf(values: Record<string, string>, roles: Record<string, Role>): Codes {
  const codes: Codes = Object.create(null);
  for (const [key, meaning] of Object.entries(values)) {
    const role = Object.keys(roles).findLast((name) => key.startsWith(`${name}.`));
    const code = role ? key.slice(role.length + 1) : key;
    const fitting = role ? [role].filter((name) => takes(roles[name]!, meaning)) : rolesFor(meaning, roles);
    if (fitting.length === 0) {
      const known = Object.values(role ? [roles[role]!] : roles).flatMap(({ meanings }) =>
        meanings === 'any' ? [] : (meanings ?? []),
      );
      throw new Problem(
        `${shown(key)} can't mean ${shown(meaning)}, only ${[...new Set([...known, ignore])].join(', ')}`,
      );
    }
    for (const name of fitting) codes[name] = (codes[name] ?? new Map()).set(foldCode(code), meaning);
  }
  return codes;
}

function takes({ meanings }: Role, meaning: string): boolean {
  return meaning === ignore || meanings === 'any' || meanings?.includes(meaning) === true;
}

function rolesFor(meaning: string, roles: Record<string, Role>): string[] {
  const all = Object.entries(roles);
  const coded = all.filter(([, { meanings }]) => Array.isArray(meanings) && !meanings.includes('true'));
  // A row is skipped for its first coded column alone: 0 in a flag beside it says nothing of that.
  if (meaning === ignore) return coded.slice(0, 1).map(([name]) => name);
  const exact = coded.filter(([, role]) => takes(role, meaning));
  const labels = all.filter(([name, { meanings }]) => meanings === 'any' && !name.startsWith('attributes.'));
  return (exact.length > 0 ? exact : labels).map(([name]) => name);
}
