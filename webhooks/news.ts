// Which of a batch's events are news for the app. The matcher must have stored them.

import type { ReadSide } from '../projections/read-side.ts';
import { loadProfiles } from '../reads/cards.ts';
import { pairEvents } from '../reads/visibility.ts';
import type { Profile } from '../schemas/events.ts';
import type { PairEvent } from '../schemas/pair-event.ts';
import { isBanOrUnban, isLike, pairOfEvent } from '../schemas/pair-event.ts';
import type { PairState } from '../schemas/pair-rule.ts';
import { pairState } from '../schemas/pair-rule.ts';
import type { UserId } from '../schemas/user-id.ts';
import type { WebhookType } from '../schemas/webhook-types.ts';
import type { Shards } from '../stores/postgres/shards/shards.ts';
import type { Events, LoggedEvent, LoggedMatchEvent } from '../streams/codec/logged-events.ts';
import type { Webhook } from './webhook.ts';
import { webhookOfBan, webhookOfLike, webhookOfMatch, webhookOfReport } from './webhook.ts';

export type NewsStores = Pick<ReadSide, 'settings' | 'shards' | 'profiles' | 'erased'>;

/** In the log's order within each partition, likes before matches. A like from before `lateSinceMs` is no news. */
export async function webhooksOf(
  stores: NewsStores,
  { swipes, blocks, reports, matches }: Events,
  lateSinceMs: number,
): Promise<Webhook[]> {
  const wants = (type: WebhookType): boolean => stores.settings.webhookTypes.includes(type);
  const groups = await Promise.all([
    wants('like.received')
      ? ofLikes(
          stores,
          swipes.filter(({ type, historical, atMs }) => isLike(type) && !historical && atMs > lateSinceMs),
        )
      : [],
    ofMatches(stores, matches),
    ofBans(
      stores,
      blocks.filter((event) => isBanOrUnban(event) && !event.historical),
    ),
    reports.flatMap((event) => (event.type === 'report' && !event.historical ? [webhookOfReport(event)] : [])),
  ]);
  return groups.flat().filter(({ type }) => wants(type));
}

async function ofMatches(stores: NewsStores, events: LoggedMatchEvent[]): Promise<Webhook[]> {
  const webhooks = events.flatMap((event) => webhookOfMatch(event) ?? []);
  const isOurs = await homeCheck(
    stores,
    webhooks.flatMap(({ user_a, user_b }) => [user_a, user_b]),
  );
  return webhooks.filter(({ user_a, user_b, at_ms }) => isOurs(user_a, at_ms) || isOurs(user_b, at_ms));
}

/** A like that repeats one which stands, or counts for nothing, is none. */
async function ofLikes(stores: NewsStores, likes: LoggedEvent[]): Promise<Webhook[]> {
  const isOurs = await homeCheck(
    stores,
    likes.map(({ target }) => target),
  );
  const news = await thoseThatChange(
    stores.shards,
    likes.filter(({ target, atMs }) => isOurs(target, atMs)),
    (state, actor) => state.likes.get(actor)?.super,
    // The sender only asks whether some like stands, so it would send each of those that were taken back before it.
    (state, { actor, atMs }) => (state.likes.get(actor)?.atMs ?? Infinity) <= atMs,
  );
  return news.map(webhookOfLike);
}

async function ofBans({ shards, erased }: NewsStores, events: LoggedEvent[]): Promise<Webhook[]> {
  if (events.length === 0) return [];
  const gone = await erased.among(() => events.map(({ target }) => target));
  const news = await thoseThatChange(shards, events, (state, user) => state.bans?.has(user) === true);
  return news.map((event) => webhookOfBan(gone.has(event.target) ? { ...event, reason: undefined } : event));
}

/**
 * The events at which some part of their pair's state changed, and that `stillCounts` at its end. An erasure is left
 * out, since a ban outlives it.
 */
async function thoseThatChange(
  shards: Shards,
  events: LoggedEvent[],
  partOf: (state: PairState, actor: UserId) => unknown,
  stillCounts: (state: PairState, event: PairEvent) => boolean = () => true,
): Promise<LoggedEvent[]> {
  // A history is read once, however many of the batch's events belong to it.
  const directions = new Map(events.map((event) => [directionOf(event), event]));
  const news = new Set<string>();
  await Promise.all(
    [...directions.values()].map(async (first) => {
      const { actor, target } = first;
      const pair = pairOfEvent(first);
      const [history] = await pairEvents(shards, actor, [target]);
      const changes: PairEvent[] = [];
      let before = partOf(pairState(pair, []), actor);
      const last = pairState(
        pair,
        history!.filter(({ type }) => type !== 'erase'),
        (event, state) => {
          const after = partOf(state, actor);
          if (after !== before && event.actor === actor) changes.push(event);
          before = after;
        },
      );
      for (const event of changes) if (stillCounts(last, event)) news.add(identityOf(event));
    }),
  );
  return events.filter((event) => news.has(identityOf(event)));
}

const directionOf = ({ actor, target }: PairEvent): string => `${actor} ${target}`;
const identityOf = (event: PairEvent): string => `${directionOf(event)} ${event.type} ${event.id}`;

/** Tells whether this region was a user's home at a time. The history that came with a move is no news. */
async function homeCheck(
  { settings: { region }, profiles }: NewsStores,
  users: UserId[],
): Promise<(user: UserId, atMs: number) => boolean> {
  const found = region ? await loadProfiles(profiles, users) : new Map<UserId, Profile>();
  return (user, atMs) => {
    const { home_region = region, home_since } = found.get(user) ?? {};
    return home_region === region && (!home_since || atMs >= Date.parse(home_since));
  };
}
