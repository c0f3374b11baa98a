import type { History } from '../history.ts';
import { groupBy, on } from './events.ts';
import type { Logged } from './log.ts';

/**
 * A stream that resumes tells each match once, unless a ban or an under-age profile withholds it. One that was
 * retracted and made again is announced, and told, again.
 */
export function* checkStreams({ streams, holds }: History, log: Logged[]) {
  const bans = on(log, 'block-events').filter(({ value }) => value?.type.toLowerCase() === 'ban');
  const underAge = holds.filter(({ reason }) => reason === 'under age').map(({ user }) => user);
  const withheld = new Set<string>([...bans.map(({ value }) => value.target_id), ...underAge]);
  const mayBeWithheld = ({ user_a, user_b }: Logged['value']) => withheld.has(user_a) || withheld.has(user_b);
  const created = on(log, 'match-events')
    .map(({ value }) => value)
    .filter(({ type, historical }) => type === 'match_created' && !historical);
  for (const { user, matchIds } of streams) {
    const own = created.filter(({ user_a, user_b }) => user_a === user || user_b === user);
    const due = groupBy(own, ({ match_id }) => match_id);
    const told = groupBy(matchIds, (id) => id);
    for (const id of new Set([...due.keys(), ...told.keys()])) {
      const surplus = (told.get(id)?.length ?? 0) - (due.get(id)?.length ?? 0);
      if (surplus > 0) yield `Stream: ${user} was told too often of match ${id}`;
      if (surplus < 0 && !mayBeWithheld(due.get(id)[0])) yield `Stream: ${user} was never told of match ${id}`;
    }
  }
}
