// What another region sent is written to this region's own input topics, which so stay its whole truth.

import { isInHistory } from '../projections/seen/entries.ts';
import type { PairEvent } from '../schemas/pair-event.ts';
import { peopleIn } from '../schemas/pair-event.ts';
import { stepped } from '../schemas/profile-version.ts';
import type { UserId } from '../schemas/user-id.ts';
import { addHolders, type Holding, tellHolders } from './holders.ts';
import { takeHolds } from './holds.ts';
import type { Message } from './messages.ts';
import type { RegionParts, Routing } from './parts.ts';
import { noteHearsay, placePeople } from './people.ts';
import { type ProfileCopy, versionSteps } from './region-writer.ts';
import { holdingsOf, release } from './routing.ts';

type Of<Kind> = Extract<Message, { kind: Kind }>;

export type IntakeParts = Routing & Pick<RegionParts, 'erased' | 'blocks' | 'seen' | 'waitFor'>;

export async function takeIn(parts: IntakeParts, source: string, messages: Message[]): Promise<void> {
  if (messages.length === 0) return;
  const { db, map } = parts;
  const only = <Kind>(...kinds: (Kind & Message['kind'])[]): Of<Kind>[] =>
    messages.filter((message): message is Of<Kind> => kinds.includes(message.kind as never));
  const events = only<'event'>('event');
  const erasures = only<'erase'>('erase').map(({ event }) => event);
  const cards = only<'card' | 'move'>('card', 'move');
  const asks = only<'ask'>('ask');
  const holdings: Holding[] = [
    ...asks.map(({ user }) => ({ user_id: user, region: source, card: false })),
    ...events.flatMap((message) => holdingsOf(map.here, message, source)),
    ...only<'move'>('move').flatMap(({ user, holders }) => holders.map((holder) => ({ user_id: user, ...holder }))),
  ].filter(({ region }) => region !== map.here);
  const hearsay = [
    ...events.flatMap(({ event, homes }) => [[event.actor, homes[0]] as const, [event.target, homes[1]] as const]),
    ...erasures.map(({ target }) => [target, source] as const),
  ];
  const named = [...cards.map(({ user }) => user), ...hearsay.map(([user]) => user)];
  const erased = await parts.erased.among(() => named);
  const gone = new Set([...erased, ...peopleIn(erasures)]);

  await addHolders(db, holdings);
  await parts.writer.writeEvents(
    only<'ban'>('ban').map(({ event }) => event),
    source,
  );
  await takeBlocksAhead(
    parts,
    source,
    only<'move'>('move').flatMap((move) => (gone.has(move.user) ? [] : move.blocks)),
  );
  await takeHolds(
    parts,
    source,
    only<'hold'>('hold').map(({ hold }) => hold),
  );
  await takeCards(
    parts,
    source,
    cards.filter(({ user }) => !gone.has(user)),
  );
  await noteHearsay(db, hearsay);
  await takeEvents(
    parts,
    source,
    events.map(({ event }) => event).filter(({ actor, target }) => !erased.has(actor) && !erased.has(target)),
  );
  await parts.writer.writeEvents(erasures, source);
  await tellHolders(
    parts,
    holdings.map(({ user_id }) => user_id),
  );
  await release(parts, named);
}

/** A mover is served as soon as their profile is here, so their blocks must be in force before that. */
async function takeBlocksAhead(
  parts: Pick<RegionParts, 'writer' | 'blocks' | 'seen' | 'waitFor'>,
  source: string,
  events: PairEvent[],
): Promise<void> {
  if (events.length === 0) return;
  await takeEvents(parts, source, events);
  await parts.waitFor(parts.blocks.position);
}

async function takeCards(
  parts: Routing & Pick<RegionParts, 'waitFor'>,
  source: string,
  cards: Of<'card' | 'move'>[],
): Promise<void> {
  if (cards.length === 0) return;
  const { db, map } = parts;
  await parts.waitFor(parts.profiles.position); // It must hold the cards of the batch before.
  const rows = await (await parts.profiles.live()).load(cards.map(({ user }) => user));
  const versions = new Map<UserId, string>(rows.map(({ user_id, version }) => [user_id, version]));
  const copies: ProfileCopy[] = [];
  for (const { kind, user, version, profile } of cards.toSorted((one, other) =>
    one.version < other.version ? -1 : 1,
  )) {
    const given = stepped(version, kind === 'move' ? versionSteps.residence : profile ? versionSteps.card : 0);
    const stored = versions.get(user);
    if (stored === undefined ? !profile : stored >= given) continue;
    versions.set(user, given);
    copies.push({ user, profile, version: given, source });
  }
  await parts.writer.writeProfiles(copies);
  const bare = cards.filter(({ profile }) => !profile);
  await placePeople(
    db,
    map.here,
    bare.map(({ user, version }) => ({ user_id: user, version, home_region: source })),
  );
}

/** A repeat changes no match, but it would count twice in the ranking signals and give a second notice of a block. */
async function takeEvents(
  parts: Pick<RegionParts, 'writer' | 'seen'>,
  source: string,
  events: PairEvent[],
): Promise<void> {
  if (events.length === 0) return;
  const distinct = [...new Map(events.map((event) => [JSON.stringify(event), event])).values()];
  const absent = await (await parts.seen.live()).absent(distinct);
  // Nothing tells whether an unmatch is a repeat, and a repeat of one does no harm.
  await parts.writer.writeEvents(absent.concat(distinct.filter((event) => !isInHistory(event))), source);
}
