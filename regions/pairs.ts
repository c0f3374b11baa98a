import { pairEvents } from '../reads/visibility.ts';
import type { PairEvent } from '../schemas/pair-event.ts';
import { hasNoActor, peopleIn } from '../schemas/pair-event.ts';
import { moveCheckpoints } from '../stores/postgres/checkpoints.ts';
import type { Consumer } from '../streams/consumer/consumer.ts';
import { spreadErasures } from './holders.ts';
import { regionLimits } from './limits.ts';
import { spreadModeration } from './moderation.ts';
import type { RegionParts, Routing } from './parts.ts';
import { readPeople } from './people.ts';
import { cardsPosition, pairsPosition } from './positions.ts';
import { route, routesOf } from './routing.ts';

type PairParts = Routing & Pick<RegionParts, 'shards' | 'waitFor'>;

/** Puts the events of cross-region pairs, erasures and bans on the outbound topic. */
export function pairsConsumer(parts: PairParts): Consumer {
  const position = pairsPosition(parts.db);
  return {
    ...position,
    ownsDeadLetters: [],
    paceMs: () => regionLimits.paceMs,
    async handle(batch) {
      const isOurs = ({ fromRegion }: { fromRegion?: string }): boolean => fromRegion === undefined;
      await spreadModeration(parts, { blocks: batch.blocks.filter(isOurs), reports: batch.reports.filter(isOurs) });
      const events = batch.swipes.concat(batch.blocks);
      for (const source of new Set(events.map(({ fromRegion }) => fromRegion))) {
        const fromThere = events.filter(({ fromRegion }) => fromRegion === source);
        await sendOut(parts, fromThere, source);
      }
      await moveCheckpoints(parts.db, position.name, batch);
    },
  };
}

async function sendOut(parts: PairParts, all: PairEvent[], source: string | undefined): Promise<void> {
  const events = all.filter(({ type }) => !hasNoActor(type));
  const erasures = all.filter(({ type }) => type === 'erase');
  const people = await readPeople(parts.db, peopleIn(events));
  const { messages, waiting } = routesOf(parts.map.here, people, events, source);
  const byMovers = source ? events.filter(({ type, actor }) => type !== 'pass' && people.get(actor)?.has_moved) : [];
  // A pair that only seems local, since a move is not noted yet, is covered by the history that follows the move.
  if (messages.length + waiting.length + erasures.length + byMovers.length === 0) return;
  // A neighbour whose profile is still on its way must not be taken for a stranger, or for someone who lives elsewhere.
  await parts.waitFor(cardsPosition(parts.db));
  await spreadErasures(parts, erasures, source);
  await route(parts, events, source);
  await route(parts, await leftBehind(parts, byMovers));
}

/**
 * Events are indexed by their author, so a move can't find every old like of the mover. Such a like counts only once the
 * mover answers it, and follows them then.
 */
async function leftBehind(
  { db, map, shards }: Pick<RegionParts, 'db' | 'map' | 'shards'>,
  byMovers: PairEvent[],
): Promise<PairEvent[]> {
  if (byMovers.length === 0) return [];
  const people = await readPeople(db, peopleIn(byMovers));
  const histories = await Promise.all(byMovers.map(({ actor, target }) => pairEvents(shards, actor, [target])));
  return histories
    .flat(2)
    .filter(({ type, actor }) => !hasNoActor(type) && (people.get(actor)?.home_region ?? map.here) === map.here);
}
