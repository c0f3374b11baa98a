// The sections of an export that list what the user has done. What they did to someone who has gone, whether by an erasure,
// a ban or a block, is left out.

import { projectionLimits } from '../../projections/limits.ts';
import type { ReadSide } from '../../projections/read-side.ts';
import { pairOf } from '../../schemas/pair.ts';
import { isBlockOrUnblock, type PairEvent, type PairEventType } from '../../schemas/pair-event.ts';
import { type PairState, pairState } from '../../schemas/pair-rule.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { eventsBy, type OwnEvent } from '../../streams/matcher/pair-events.ts';
import { isGone, pairEvents, removedAmong, wasGoneBeforeBlock } from '../visibility.ts';
import { type Action, Timeline } from './timeline.ts';

export interface OwnAction {
  type: string;
  user_id: string;
  at: string;
  reason?: string;
  note?: string;
}

export type Section = 'swipes' | 'blocks' | 'unmatches';

/** Where each of the user's own events is listed. Of two with the same time, the protective one comes last. */
const sections = {
  like: 'swipes',
  super_like: 'swipes',
  pass: 'swipes',
  rewind: 'swipes',
  unblock: 'blocks',
  block: 'blocks',
  unmatch: 'unmatches',
  ban: null,
  unban: null,
  erase: null,
} satisfies Record<PairEventType, Section | null>;

const timelineOf = (section: Section): Timeline =>
  new Timeline((Object.keys(sections) as PairEventType[]).filter((type) => sections[type] === section));

export async function ownActions(stores: ReadSide, user: UserId): Promise<Record<Section, AsyncIterable<OwnAction[]>>> {
  const timelines = [timelineOf('swipes'), timelineOf('blocks'), timelineOf('unmatches')] as const;
  const add = ({ type, target, atMs, sequence }: OwnEvent, id?: string): void => {
    for (const timeline of timelines) timeline.add({ type, other: target, atMs, sequence }, id);
  };
  for await (const page of eventsBy(stores.shards, user)) for (const event of page) add(event);
  for await (const page of (await stores.seen.live()).passesOf(user)) for (const pass of page) add(pass, pass.id);
  const [swipes, blocks, unmatches] = timelines.map((timeline) => listed(stores, user, timeline));
  return { swipes: swipes!, blocks: blocks!, unmatches: unmatches! };
}

/** What the export needs of the user's pair with one other. */
interface Dealings {
  state: PairState;
  hasLeft: boolean;
  /** The user's own events that have a note or a reason, by `momentOf`. */
  texts: Map<string, PairEvent>;
}

const momentOf = ({ type, atMs }: Pick<Action, 'type' | 'atMs'>): string => `${type} ${atMs}`;

async function* listed(stores: ReadSide, user: UserId, timeline: Timeline): AsyncGenerator<OwnAction[]> {
  let dealings = new Map<UserId, Dealings>();
  for (const page of timeline.pages(projectionLimits.exportPageRows)) {
    const names = await (await stores.seen.live()).namesOf(page.map(({ other }) => other));
    const collided = await stores.collisions.users();
    const others = [...names.values()].filter((other) => !collided.has(other));
    // A pair with a long history fills page after page, and is read once.
    const unread = others.filter((other) => !dealings.has(other));
    const read = await dealingsWith(stores, user, unread, page.some(isBlockOrUnblock));
    dealings = new Map(others.map((other) => [other, dealings.get(other) ?? read.get(other)!]));
    yield page.flatMap((action) => {
      const other = names.get(action.other)!;
      const pair = dealings.get(other);
      if (!pair || (isBlockOrUnblock(action) ? wasGoneBeforeBlock(user, other, pair.state) : pair.hasLeft)) return [];
      const { reason, note } = pair.texts.get(momentOf(action)) ?? {};
      return {
        type: action.type,
        user_id: other,
        at: new Date(action.atMs).toISOString(),
        reason: reason ?? undefined,
        note,
      };
    });
  }
}

/** Only the audit of blocks keeps their reasons. */
async function dealingsWith(
  stores: ReadSide,
  user: UserId,
  others: UserId[],
  withReasons: boolean,
): Promise<Map<UserId, Dealings>> {
  const [histories, removed, audited] = await Promise.all([
    pairEvents(stores.shards, user, others),
    removedAmong(stores, others),
    withReasons ? stores.blocks.live().then(({ audit }) => audit.between(user, others)) : [],
  ]);
  const dealings = new Map<UserId, Dealings>();
  for (const [at, other] of others.entries()) {
    const state = pairState(pairOf(user, other), histories[at]!);
    dealings.set(other, {
      state,
      hasLeft: isGone(other, state) || (removed.has(other) && !state.match),
      texts: new Map(),
    });
  }
  for (const event of histories.flat().concat(audited)) {
    if (event.actor === user && (event.reason ?? event.note) != null)
      dealings.get(event.target)?.texts.set(momentOf(event), event);
  }
  return dealings;
}
