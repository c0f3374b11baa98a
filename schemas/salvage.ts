// Saves a block, an unmatch or an erasure from a flaw in a part that does not say whom it names.
import { type Fields, passes, readEventId, readTime } from './fields.ts';
import { eventLimits } from './limits.ts';

/** The same object if nothing is wrong with it. A time or an id that is dropped gets its default. */
export function salvage(fields: Fields, recordTimeMs: number): Fields {
  const sound = {
    type: protectiveTypeOf(fields.type) ?? fields.type,
    occurred_at: passes(() => readTime(fields.occurred_at, recordTimeMs)) ? fields.occurred_at : undefined,
    event_id: passes(() => readEventId(fields.event_id)) ? fields.event_id : undefined,
    reason: fields.reason == null ? fields.reason : storableReason(fields.reason),
  };
  const isWhole = Object.entries(sound).every(([name, value]) => value === fields[name]);
  return isWhole ? fields : { ...fields, ...sound };
}

/** Whatever its case. An erasure can't be undone, so its type must be exact. */
export function protectiveTypeOf(type: unknown): 'block' | 'unmatch' | undefined {
  const word = typeof type === 'string' ? type.trim().toLowerCase() : undefined;
  return word === 'block' || word === 'unmatch' ? word : undefined;
}

/** Cut to its limit, and without what PostgreSQL can't store. */
export function storableReason(reason: unknown): string | undefined {
  if (typeof reason !== 'string') return undefined;
  const characters = [...reason.slice(0, 2 * eventLimits.reasonChars)].slice(0, eventLimits.reasonChars);
  return characters
    .join('')
    .replaceAll('\0', '\uFFFD')
    .replace(/\p{Surrogate}/gu, '\uFFFD');
}
