// Holds what the receiver got against the log. Delivery is at-least-once, so a repeat under the same id is no fault.
import type { History, Loss, Try } from '../history.ts';
import { limits } from '../limits.ts';
import { groupBy } from './events.ts';
import type { Hiding } from './hidings.ts';
import { fingerprintOf, type Notifiable } from './notifiable.ts';

/** All the tries with one id. */
interface Delivery {
  event: Notifiable;
  tries: Try[];
  /** Among all tries, which orders those of one millisecond too. */
  firstTried: number;
  firstTaken?: number;
  takenAtMs?: number;
}

const nameOf = ({ fingerprints }: Notifiable) => fingerprints[0];
const isDroppable = ({ type }: Notifiable) => type === 'match.created' || type === 'like.received';

export function checkWebhooks({ tries, losses }: History, events: Notifiable[], hidings: Hiding[]) {
  const { deliveries, violations } = deliveriesOf(tries, events);
  const taken = new Set(deliveries.filter(({ takenAtMs }) => takenAtMs !== undefined).map(({ event }) => event));
  const owed = events.filter(({ isOwed }) => isOwed);
  const byUser = groupBy(hidings, ({ user = '' }) => user);
  violations.push(
    ...owed.filter((event) => !taken.has(event)).map((event) => `Webhook: lost: ${nameOf(event)}`),
    ...[...groupBy(deliveries, ({ event }) => event.pair).values()].flatMap((ofPair) => [
      ...checkOrder(ofPair, losses),
    ]),
    ...deliveries.filter(({ event }) => isDroppable(event)).flatMap((one) => [...checkWithheld(one, byUser)]),
  );
  const owedOf = (prefix: string) => owed.filter(({ type }) => type.startsWith(prefix)).length;
  const counts = {
    webhookTries: tries.length,
    refusedTries: tries.filter(({ isTaken }) => !isTaken).length,
    webhooksTaken: taken.size,
    webhooksDropped: deliveries.length - taken.size,
    webhooksOwed: owed.length,
    owedLikes: owedOf('like'),
    owedMatches: owedOf('match.created'),
    owedEndings: owedOf('match.ended'),
    owedReports: owedOf('report'),
    owedBans: owedOf('user'),
  };
  return { violations, counts };
}

/** Finds each id an event of its own. */
function deliveriesOf(all: Try[], events: Notifiable[]) {
  const violations = all.filter(({ body }) => !body).map(({ id }) => `Webhook: badly signed: ${id}`);
  const byFingerprint = groupBy(
    events.flatMap((event) => event.fingerprints.map((fingerprint) => ({ fingerprint, event }))),
    ({ fingerprint }) => fingerprint,
  );
  const places = new Map(all.map((one, place) => [one, place]));
  const claimed = new Set<Notifiable>();
  const deliveries: Delivery[] = [];
  for (const [id, tries] of groupBy(
    all.filter(({ body }) => body),
    (one) => one.id,
  )) {
    const said = [...new Set(tries.map(({ body }) => fingerprintOf(body)))];
    const unknown = said.find((fingerprint) => !byFingerprint.has(fingerprint));
    const fitting = (byFingerprint.get(said[0]) ?? [])
      .map(({ event }) => event)
      .filter(({ fingerprints }) => said.every((one) => fingerprints.includes(one)));
    const free = fitting.filter((one) => !claimed.has(one));
    const event = free.find(({ isOwed }) => isOwed) ?? free[0];
    if (unknown) violations.push(`Webhook: matches no event: ${unknown}`);
    else if (fitting.length === 0) violations.push(`Webhook: one id for two events: ${id}: ${said.join(', ')}`);
    else if (!event) violations.push(`Webhook: two ids for one event: ${said[0]}`);
    else {
      claimed.add(event);
      const taken = tries.find(({ isTaken }) => isTaken);
      const firstTried = places.get(tries[0]);
      deliveries.push({ event, tries, firstTried, firstTaken: places.get(taken), takenAtMs: taken?.atMs });
    }
  }
  return { deliveries, violations };
}

/** A receiver that skips the ids it has seen gets a pair's webhooks in order. Repeats may come at any time. */
function* checkOrder(ofPair: Delivery[], losses: Loss[]) {
  for (const earlier of ofPair) {
    const early = ofPair.find((later) => later.firstTried < earlier.firstTaken && precedes(earlier.event, later.event));
    if (early && !mayBeRevived(earlier, losses)) {
      yield `Webhook: out of order: ${nameOf(early.event)} came before ${nameOf(earlier.event)}`;
    }
  }
}

function precedes(one: Notifiable, other: Notifiable) {
  if (one.topic !== other.topic) return one.makesMatch && other.topic === 'match-events';
  return other.copies.every((copy) =>
    one.copies.some(({ partition, offset }) => partition === copy.partition && offset < copy.offset),
  );
}

/** One that was rightly dropped is judged afresh if its event is in the log twice, or the database forgets the drop. */
function mayBeRevived({ event: { isOwed, copies }, takenAtMs }: Delivery, losses: Loss[]) {
  const forgets = ({ store, fromMs, toMs }: Loss) =>
    store === 'postgres' && copies[0].loggedAtMs <= toMs && fromMs <= takenAtMs;
  return !isOwed && (copies.length > 1 || losses.some(forgets));
}

/** The sender's check can't have begun before the event was logged, nor before the previous try was signed. */
function* checkWithheld({ event, tries }: Delivery, byUser: Map<string, Hiding[]>) {
  const users = event.pair.split(' ');
  const hidings = users
    .flatMap((user) => byUser.get(user) ?? [])
    .filter(({ viewer, cause }) => cause !== 'being paused' && (!viewer || users.includes(viewer)));
  const loggedAtMs = Math.min(...event.copies.map((copy) => copy.loggedAtMs));
  for (const [index, { signedAtMs, atMs }] of tries.entries()) {
    const previousMs = Math.min(tries[index - 1]?.signedAtMs ?? 0, signedAtMs);
    const checkedFromMs = Math.max(loggedAtMs, previousMs, signedAtMs - limits.staleCheckMs);
    const broken = hidings.find(({ fromMs, toMs }) => fromMs < checkedFromMs && atMs < toMs);
    if (broken) yield `Webhook: tried despite ${broken.cause}, at ${atMs}: ${nameOf(event)}`;
  }
}
