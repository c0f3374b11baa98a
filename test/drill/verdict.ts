// Judges the drill by both logs, the webhooks and the final reads, with the fault harness's checker.
import { copiesIn, type Event, eventsIn, eventsOfAcks, groupBy, on, pairOf } from '../faults/checker/events.ts';
import type { Logged } from '../faults/checker/log.ts';
import { checkAnnouncements } from '../faults/checker/matches.ts';
import { truthOf } from '../faults/checker/truth.ts';
import { checkView } from '../faults/checker/views.ts';
import type { FinalView, History } from '../faults/history.ts';

/** The events that the log lacks, or has with another time. */
export function missingFrom(log: Logged[], events: Event[]) {
  const times = new Map(eventsIn(log).map(({ id, atMs }) => [id, atMs]));
  return events.filter(({ id, atMs }) => times.get(id) !== atMs);
}

export function verdictOf(history: History, lost: Logged[], promoted: Logged[], views: FinalView[]) {
  const both = [...lost, ...promoted];
  const truth = truthOf(both, []);
  const standing = [...truth.standing.values()];
  const found = eventsOfAcks(history.acks, copiesIn(both));
  const announcedBefore = on(lost, 'match-events').filter(({ value }) => value.type === 'match_created');
  const violations = [
    ...history.acks.filter((ack) => !found.get(ack)).map((ack) => `G1: in neither log: ${JSON.stringify(ack)}`),
    ...missingFrom(promoted, truth.events).map(
      (event) => `G1: not in the promoted log with its time: ${JSON.stringify(event)}`,
    ),
    ...checkAnnouncements(on(promoted, 'match-events'), standing, truth.byPair),
    ...announcedBefore
      .filter(
        ({ value }) => (truth.standing.get(pairOf(value.user_a, value.user_b)) ?? value).match_id !== value.match_id,
      )
      .map(({ value }) => `G3: has another id now: ${JSON.stringify(value)}`),
    ...views.flatMap((view) => [...checkView(view, truth)]),
    ...checkNotifications(history, [...truth.standing.keys()]),
    ...history.bugs.map((request) => `Bug: status 500 for ${request}`),
  ];
  return { violations, matches: standing.length, announcedBefore: announcedBefore.length };
}

/** In the drill each person swipes on another once, and no block is lifted. So a pair has one notification of each kind at most. */
function* checkNotifications({ tries }: History, standing: string[]) {
  const byEvent = groupBy(tries, ({ body: { type, data } }) =>
    data.user_a ? `${type} ${pairOf(data.user_a, data.user_b)}` : `${type} ${data.swiper_id} ${data.swipee_id}`,
  );
  for (const [event, all] of byEvent) {
    if (new Set(all.map(({ id }) => id)).size > 1) yield `Webhook: two ids for one event: ${event}`;
  }
  for (const pair of standing) {
    if (!byEvent.get(`match.created ${pair}`)?.some(({ isTaken }) => isTaken))
      yield `Webhook: lost: the match of ${pair}`;
  }
}
