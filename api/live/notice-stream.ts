import type { Notice } from '../../projections/inbox/notices.ts';
import type { ReadSide } from '../../projections/read-side.ts';
import type { Card, CardStores } from '../../reads/cards.ts';
import { cardOf, loadProfiles } from '../../reads/cards.ts';
import { notesOf } from '../../reads/match-list.ts';
import { positionText } from '../../reads/position-text.ts';
import type { Verdict } from '../../reads/visibility.ts';
import { pairStates, verdictsOn, wasGoneBeforeBlock } from '../../reads/visibility.ts';
import { hasCode } from '../../schemas/errors.ts';
import type { UserId } from '../../schemas/user-id.ts';
import type { Offsets } from '../../stores/offsets.ts';
import { backoffMs } from '../../stores/timing.ts';
import type { Wakeup } from '../../stores/wakeup.ts';
import { apiLimits } from '../limits.ts';

interface Start {
  from: Offsets;
  lineage: string;
  /** The client's own position means nothing in this log. */
  mayHaveMissed: boolean;
}

/** The text of a user's server-sent events from a position on, for as long as `isOpen`. */
export async function* noticeStream(
  stores: CardStores & Pick<ReadSide, 'inbox'>,
  user: UserId,
  { from, lineage, mayHaveMissed }: Start,
  wakeup: Wakeup,
  isOpen: () => boolean,
): AsyncGenerator<string> {
  const position = { ...from };
  // An id with no event, so that a client which leaves before its first event misses nothing either.
  const first = `id: ${positionText(position, lineage)}\n`;
  yield mayHaveMissed ? `retry: 1000\n${first}event: reload\ndata: {}\n\n` : `retry: 1000\n${first}\n`;
  let failures = 0;
  while (isOpen()) {
    try {
      const notices = await (await stores.inbox.live()).since(user, position, apiLimits.noticesPerRead);
      yield* eventsOf(notices, await bodiesOf(stores, user, notices), position, lineage);
      failures = 0;
      if (notices.length < apiLimits.noticesPerRead) yield* keepAliveUntilWoken(wakeup, isOpen);
    } catch (error) {
      if (!hasCode(error, 'UNAVAILABLE')) throw error;
      failures++;
      await wakeup.wait(backoffMs(failures + 2));
    }
  }
}

/** Moves `position` past each notice, also one that has no body and is not told. */
function* eventsOf(
  notices: Notice[],
  bodies: (object | undefined)[],
  position: Offsets,
  lineage: string,
): Generator<string> {
  for (const [index, { kind, partition, offset }] of notices.entries()) {
    position[partition] = offset + 1;
    if (bodies[index])
      yield `id: ${positionText(position, lineage)}\nevent: ${kind}\ndata: ${JSON.stringify(bodies[index])}\n\n`;
  }
}

async function* keepAliveUntilWoken(wakeup: Wakeup, isOpen: () => boolean): AsyncGenerator<string> {
  while (isOpen() && !(await wakeup.wait(apiLimits.keepAliveMs))) yield ':\n\n';
}

/** Undefined for a notice that is not told. */
async function bodiesOf(stores: CardStores, user: UserId, notices: Notice[]): Promise<(object | undefined)[]> {
  const othersIn = (wanted: Notice['kind']): UserId[] =>
    notices.flatMap(({ kind, other }) => (kind === wanted && other ? [other as UserId] : []));
  const blocked = othersIn('remove_card');
  const [verdicts, profiles, states] = await Promise.all([
    verdictsOn(stores, user, othersIn('match')),
    loadProfiles(stores.profiles, othersIn('match')),
    pairStates(stores.shards, user, blocked),
  ]);
  const removable = new Set(blocked.filter((other, index) => !wasGoneBeforeBlock(user, other, states[index]!)));
  const firstReload = notices.findIndex(({ kind }) => kind === 'reload');
  return notices.map((notice, index) => {
    const { kind, match_id } = notice;
    const other = notice.other as UserId;
    if (kind === 'reload') return index === firstReload ? {} : undefined;
    if (kind === 'remove_card') return removable.has(other) ? { user_id: other } : undefined;
    if (kind === 'unmatch') return { match_id };
    return matchBody(notice, verdicts.get(other), cardOf(other, profiles.get(other), stores.settings));
  });
}

/** A match that has ended since is still told, but with no card: the other may have blocked this user. */
function matchBody({ user_id, match_id, at_ms }: Notice, verdict: Verdict | undefined, card: Card): object | undefined {
  if (verdict?.isWithheld) return undefined;
  const bare = { match_id, matched_at: new Date(at_ms).toISOString() };
  if (!verdict?.isShowable || verdict.state.match?.id !== match_id) return bare;
  return { ...bare, user: card, note: notesOf(verdict.state, user_id as UserId, card.id as UserId).note };
}
