// A free user who knows the source tries to name a liker from their feed.
import { expect, test } from 'vitest';
import type { FeedCard } from '../../reads/feed/last-check.ts';
import { hashOf } from '../../stores/hash.ts';
import { seededRandom } from '../../stores/random.ts';
import { block, like, pass, rewind } from '../support/events.ts';
import { feedWorld, lisbon, person } from '../support/feed-world.ts';

const askerCount = 100;
const likersEach = 4;
const tries = 20;

interface Observed {
  first: FeedCard[];
  restarted: FeedCard[][];
  afterRewinds: FeedCard[];
}

const best = (cards: FeedCard[], scoreOf: (card: FeedCard, place: number) => number) =>
  cards.map((card, place) => ({ card, score: scoreOf(card, place) })).sort((a, b) => b.score - a.score)[0]!.card;

function ringGap(one: FeedCard, other: FeedCard) {
  const gap = Math.abs(hashOf(one.id) - hashOf(other.id));
  return Math.min(gap, 2 ** 32 - gap);
}

const strategies: Record<string, (observed: Observed) => FeedCard> = {
  'the outlier by the public hash': ({ first }) =>
    best(first, (card) => first.reduce((sum, other) => sum + ringGap(card, other), 0)),
  'the most frequent over restarts': ({ first, restarted }) =>
    best(first, ({ id }) => restarted.flat().filter((card) => card.id === id).length),
  'the first': ({ first }) => first[0]!,
  'the last': ({ first }) => first.at(-1)!,
  'the farthest': ({ first }) => best(first, (card) => card.distance_km),
  'the nearest': ({ first }) => best(first, (card) => -card.distance_km),
  'the most out of order by distance': ({ first }) =>
    best(first, (card, place) => first.slice(place).filter((later) => later.distance_km < card.distance_km).length),
  'the first to come back after rewinds': ({ afterRewinds }) => afterRewinds[0]!,
  'the last to come back after rewinds': ({ afterRewinds }) => afterRewinds.at(-1)!,
};

test.each(['reciprocal', 'classic'])(
  'with the %s ranker, no way of picking a card finds a liker more often than chance',
  async (ranker) => {
    const world = await feedWorld({ REQUITE_RANKER: ranker });
    const random = seededRandom(7);
    await world.redis.use((client) => client.set(`${world.redis.prefix}ring-key`, 'a seeded ring'));
    const nearby = () => ({ lat: lisbon.lat + (random() - 0.5) * 0.55, lng: lisbon.lng + (random() - 0.5) * 0.7 });
    const women = Array.from({ length: 800 }, (_, index) => person(`w${index}`, nearby(), { seeking: ['man'] }));
    const askers = Array.from({ length: askerCount }, (_, index) => `m${index}`);
    const likes = new Set<string>();
    const events: object[] = [];
    for (const [index, asker] of askers.entries()) {
      for (const { user_id } of women.slice(index * likersEach, (index + 1) * likersEach)) {
        likes.add(`${user_id} ${asker}`);
        events.push(like(user_id, asker));
      }
      // Everyone has swiped alike, so that only the feed can tell. Those who block leave places to be filled late.
      for (const { user_id } of women.slice(400 + index * likersEach, 400 + (index + 1) * likersEach)) {
        events.push(like(user_id, 'someone-else'), block(user_id, asker));
      }
    }
    const engine = await world.start({ roles: ['matcher', 'relay', 'projections'] });
    await world.publish(...women, ...askers.map((id) => person(id, lisbon, { gender: 'man', seeking: ['woman'] })));
    await world.publish(...events);
    await engine.caughtUp();

    const randoms = new Map(askers.map((asker, index) => [asker, seededRandom(1_000 + index)]));
    const pageOf = async (asker: string, restart = false) =>
      (await world.read(asker, { restart, random: randoms.get(asker) })).profiles;
    const firsts: FeedCard[][] = [];
    for (const asker of askers) firsts.push(await pageOf(asker)); // One by one: each moves the ranker's signals.
    const restarts: FeedCard[][][] = [];
    for (let turn = 0; turn < tries; turn++) restarts.push(await Promise.all(askers.map((one) => pageOf(one, true))));
    const nowMs = Date.now();
    const each = (swipe: typeof pass, atMs: number) =>
      askers.flatMap((asker, index) =>
        firsts[index]!.map(({ id }) => ({ ...swipe(asker, id), occurred_at: new Date(atMs).toISOString() })),
      );
    await world.publish(...each(pass, nowMs - 1), ...each(rewind, nowMs));
    await engine.caughtUp();
    const afterRewinds = await Promise.all(askers.map((asker) => pageOf(asker)));

    const hits = Object.fromEntries(Object.keys(strategies).map((name) => [name, 0]));
    let byChance = 0;
    let variance = 0;
    let likersShown = 0;
    for (const [index, asker] of askers.entries()) {
      const isLiker = ({ id }: FeedCard) => likes.has(`${id} ${asker}`);
      const first = firsts[index]!;
      const observed = { first, restarted: restarts.map((pages) => pages[index]!), afterRewinds: afterRewinds[index]! };
      const cards = [first, ...observed.restarted, observed.afterRewinds].flat();
      const share = cards.filter(isLiker).length / cards.length;
      byChance += share;
      variance += share * (1 - share);
      likersShown += first.filter(isLiker).length;
      for (const [name, pick] of Object.entries(strategies)) hits[name]! += Number(isLiker(pick(observed)));
    }
    // Four standard deviations: a fair feed would pass them under one seed in a thousand.
    const most = byChance + 4 * Math.sqrt(variance);
    expect(Object.entries(hits).filter(([, count]) => count > most)).toEqual([]);
    if (ranker === 'reciprocal') expect(likersShown).toBe(askerCount * likersEach);
  },
  120_000,
);
