// When an act is certain to hide someone: from when it is in force until anything that may lift it is in the log.
import { type Ack, badRecordHeader, type History } from '../history.ts';
import { type Event, on } from './events.ts';
import type { Logged } from './log.ts';
import type { Truth } from './truth.ts';

export interface Hiding {
  guarantee: 'G4' | 'G8';
  cause: string;
  /** With none, everyone is hidden from the viewer. */
  user?: string;
  /** With none, it holds for everyone. */
  viewer?: string;
  fromMs: number;
  toMs: number;
}

export function hidingsOf(
  history: History,
  truth: Truth,
  acknowledged: Map<Ack, Event | undefined>,
  log: Logged[],
): Hiding[] {
  const answeredAtMs = new Map([...acknowledged].map(([ack, event]) => [event, ack.id ? Infinity : ack.answeredAtMs]));
  const inForceAtMs = (event: Event) =>
    Math.min(answeredAtMs.get(event) ?? Infinity, consumedAtMs(history, 'block-events', event));
  return [
    ...byBlocks(truth, inForceAtMs),
    ...byBans(truth, inForceAtMs),
    ...byErasures(truth, inForceAtMs),
    ...byHolds(history, log),
  ];
}

function consumedAtMs(
  { consumed }: History,
  topic: string,
  { partition, offset }: Pick<Logged, 'partition' | 'offset'>,
) {
  const first = consumed.find((one) => one.topic === topic && one.partition === partition && one.nextOffset > offset);
  return first?.atMs ?? Infinity;
}

function* byBlocks({ byPair }: Truth, inForceAtMs: (event: Event) => number): Generator<Hiding> {
  for (const events of byPair.values()) {
    for (const [index, block] of events.entries()) {
      if (block.type !== 'block') continue;
      const { actor, target, isFlawed } = block;
      const lifts = events.slice(index).filter((one) => one.type === 'unblock' && one.actor === actor);
      const both = {
        guarantee: isFlawed ? 'G8' : 'G4',
        cause: 'a block',
        fromMs: inForceAtMs(block),
        toMs: Math.min(...lifts.map(({ loggedAtMs }) => loggedAtMs)),
      } as const;
      yield { ...both, user: actor, viewer: target };
      yield { ...both, user: target, viewer: actor };
    }
  }
}

function* byBans({ bans }: Truth, inForceAtMs: (event: Event) => number): Generator<Hiding> {
  for (const [user, events] of bans) {
    for (const [index, ban] of events.entries()) {
      if (ban.type !== 'ban') continue;
      const lifts = events.slice(index).filter(({ type }) => type === 'unban');
      const both = {
        guarantee: ban.isFlawed ? 'G8' : 'G4',
        cause: 'a ban',
        fromMs: inForceAtMs(ban),
        toMs: Math.min(...lifts.map(({ loggedAtMs }) => loggedAtMs)),
      } as const;
      yield { ...both, user };
      yield { ...both, viewer: user };
    }
  }
}

function byErasures({ events }: Truth, inForceAtMs: (event: Event) => number): Hiding[] {
  return events
    .filter(({ type }) => type === 'erase')
    .map((event) => ({
      guarantee: 'G8',
      cause: 'an erasure',
      user: event.target,
      fromMs: inForceAtMs(event),
      toMs: Infinity,
    }));
}

/** No client sends a whole profile after a hold, so nothing lifts one. */
function byHolds(history: History, log: Logged[]): Hiding[] {
  const profiles = on(log, 'profile-events');
  return history.holds.map(({ user, reason, badRecord }) => {
    const record = profiles.find(({ headers }) => headers[badRecordHeader] === badRecord);
    const fromMs = record ? consumedAtMs(history, 'profile-events', record) : Infinity;
    return { guarantee: 'G8', cause: `being ${reason}`, user, fromMs, toMs: Infinity };
  });
}
