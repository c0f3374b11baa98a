// Who is banned, by the naive model: a ban stands and is lifted as a block does.
import { inModelOrder, isBlocking } from '../../support/naive-model.ts';
import { type Event, forModel, groupBy, isBanOrUnban } from './events.ts';

const asBlock = (event: Event) => forModel({ ...event, type: event.type.replace('ban', 'block') });

/** Each user's bans and unbans, in the order in which they count. */
export function bansByUser(events: Event[]) {
  const sorted = events.filter(isBanOrUnban).sort((one, other) => inModelOrder(asBlock(one), asBlock(other)));
  return groupBy(sorted, ({ target }) => target);
}

/** After these of one user's bans and unbans. */
export function isBanned(own: Event[]) {
  return own.length > 0 && isBlocking(own[0].target, own.map(asBlock));
}
