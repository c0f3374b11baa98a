import { type Ack, badRecordHeader, type History, type Read } from '../history.ts';
import { type Event, groupBy, isLike, on, pairOf } from './events.ts';
import type { Logged } from './log.ts';
import type { Truth } from './truth.ts';

/** A time during which someone must not be shown. */
interface Hiding {
  guarantee: 'G4' | 'G8';
  cause: string;
  user: string;
  /** With none, it holds for everyone. */
  viewer?: string;
  fromMs: number;
  toMs: number;
}

/** G4 and G8: no read that began after an act came into force, and ended before it could be lifted, shows whom it hides. */
export function checkHidden(
  history: History,
  reads: Read[],
  truth: Truth,
  acknowledged: Map<Ack, Event | undefined>,
  log: Logged[],
) {
  const answeredAtMs = new Map([...acknowledged].map(([ack, event]) => [event, ack.id ? Infinity : ack.answeredAtMs]));
  const inForceAtMs = (event: Event) =>
    Math.min(answeredAtMs.get(event) ?? Infinity, consumedAtMs(history, 'block-events', event));
  const hidings = [...byBlocks(truth, inForceAtMs), ...byErasures(truth, inForceAtMs), ...byHolds(history, log)];
  const byViewer = groupBy(hidings, ({ viewer = '' }) => viewer);
  const violations: string[] = [];
  const counts = { readsUnderBlock: 0, readsUnderHold: 0 };
  for (const read of reads) {
    const inForce = [...(byViewer.get(read.viewer) ?? []), ...(byViewer.get('') ?? [])].filter(
      ({ fromMs, toMs }) => fromMs < read.sentAtMs && read.answeredAtMs < toMs,
    );
    if (inForce.some(({ viewer }) => viewer)) counts.readsUnderBlock++;
    if (inForce.some(({ cause }) => cause.startsWith('being'))) counts.readsUnderHold++;
    const broken = inForce.find((hiding) => read.shown.includes(hiding.user) && !isExempt(read, hiding, truth));
    if (broken)
      violations.push(`${broken.guarantee}: ${broken.user} was shown despite ${broken.cause}: ${JSON.stringify(read)}`);
  }
  return { violations, counts };
}

/** People see themselves. Someone paused leaves every feed, but those whom they have liked may see them elsewhere. */
function isExempt({ what, viewer }: Read, { user, cause }: Hiding, { byPair }: Truth) {
  if (viewer === user) return true;
  const hasLiked = byPair.get(pairOf(user, viewer))?.some((event) => isLike(event) && event.actor === user);
  return cause === 'being paused' && what !== 'feed' && hasLiked;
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
