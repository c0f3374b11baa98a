// What to do about a problem. Each is said twice: as flags, and as keys of a source in REQUITE_CONFIG.
import { type Advice, shown } from './problem.ts';

const rolesWithFlags = ['swiper', 'swipee', 'liked', 'time', 'event_id'];

export function flagOf(role: string): string {
  return rolesWithFlags.includes(role) ? `--${role.replace('_', '-')}` : `--column ${role}=COLUMN`;
}

export function advise(flags: string, config: string): Advice {
  return () => ({ flags, config });
}

export const nameColumn: Advice = (role) => ({
  flags: `say which with ${flagOf(role)}`,
  config: `set the source's "columns": {"${role}": …} to the right column`,
});

export const ignoreColumn: Advice = (_, column) => ({
  flags: `give --ignore ${shown(column)} if the column is about something else`,
  config: `put the column in the source's "ignore" if it is about something else`,
});

export function explainCode(meanings: readonly string[]): Advice {
  const choices = [...meanings, 'ignore'].join(', ');
  return (role, column) => ({
    flags: `give --values ${role}.CODE=MEANING, with one of ${choices}${column && `, or --ignore ${shown(column)}`}`,
    config: `add it to the source's "values" as "${role}.CODE", with one of ${choices}`,
  });
}

export const explainVerdicts = advise(
  'say what each means, as in --values 0=pass,1=like,2=super_like, or give --values signed if any number above 0 is a like',
  `say what each means in the source's "values", as in {"0": "pass", "1": "like", "2": "super_like"}`,
);

export const nameTimeColumn: Advice = (_, column) => ({
  flags: 'give --time with that column, or --time none',
  config: `set the source's "columns": {"time": ${shown(column)}}, or {"time": "none"}`,
});

export const takeLiterally = advise(
  '--literal-ids takes it as written',
  `set the source's "literal_ids" to take it as written`,
);

export const sendDecimalsAsText = advise(
  'export the column as a decimal number',
  'for a numeric column, give the connector decimal.handling.mode=string',
);
