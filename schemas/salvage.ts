// Saves a block, an unmatch, a ban, a report or an erasure from a flaw in a part that does not say whom it names.
import { type Fields, passes, readEventId, readTime } from './fields.ts';
import { eventLimits } from './limits.ts';

/** The same object if nothing is wrong with it. A time or an id that is dropped gets its default. */
export function salvage(fields: Fields, recordTimeMs: number): Fields {
  const sound = {
    type: protectiveTypeOf(fields.type) ?? fields.type,
    occurred_at: passes(() => readTime(fields.occurred_at, recordTimeMs)) ? fields.occurred_at : undefined,
    event_id: passes(() => readEventId(fields.event_id)) ? fields.event_id : undefined,
    reason: fields.reason == null ? fields.reason : storableText(fields.reason, eventLimits.reasonChars),
  };
  const isWhole = Object.entries(sound).every(([name, value]) => value === fields[name]);
  return isWhole ? fields : { ...fields, ...sound };
}

/** Whatever its case. An erasure can't be undone, so its type must be exact. */
export function protectiveTypeOf(type: unknown): 'block' | 'unmatch' | 'ban' | undefined {
  const word = typeof type === 'string' ? type.trim().toLowerCase() : undefined;
  return word === 'block' || word === 'unmatch' || word === 'ban' ? word : undefined;
}

/** Cut to its limit, and without what PostgreSQL can't store. */
export function storableText(text: unknown, maxChars: number): string | undefined {
  if (typeof text !== 'string') return undefined;
  const characters = [...text.slice(0, 2 * maxChars)].slice(0, maxChars);
  return characters
    .join('')
    .replaceAll('\0', '\uFFFD')
    .replace(/\p{Surrogate}/gu, '\uFFFD');
}
