import { unknownEventType } from '../../schemas/errors.ts';
import type { PairEvent, PairEventType } from '../../schemas/pair-event.ts';

/** How `requite.pair_events` stores each type, for good. A type that the pair rule does not need has no code, and is not stored. */
const typeCodes = {
  like: 'l',
  super_like: 's',
  pass: null,
  rewind: 'r',
  block: 'b',
  unblock: 'u',
  unmatch: 'm',
  ban: 'x',
  unban: 'y',
  erase: 'e', // Only in the answers of queries: erasures have a table of their own.
} as const satisfies Record<PairEventType, string | null>;

const typesByCode = new Map(Object.entries(typeCodes).map(([type, code]) => [code as string, type as PairEventType]));

export function isInPairEvents({ type }: PairEvent): boolean {
  return type !== 'erase' && typeCodes[type] !== null;
}

export function codeOfType(type: PairEventType): string {
  return typeCodes[type]!;
}

export function typeOfCode(code: string): PairEventType {
  return typesByCode.get(code) ?? unknownEventType('PostgreSQL');
}

/** Makes an event of a row, in place. */
export function eventOfRow<Row extends PairEvent>(row: Row): Row {
  row.type = typeOfCode(row.type);
  row.sequence ??= undefined;

  row.trace ||= undefined;
  row.matchId ||= undefined;
  row.note ||= undefined;
  row.historical ||= undefined;
  return row;
}

/** SQL that holds for a ban or an unban. They outlive an erasure, so that it can't be used to shed a ban. */
export const isBanSql = `type in ('${typeCodes.ban}', '${typeCodes.unban}')`;
