// Publishes the workload, and watches the matches that come of it.

import type { Connections } from '../engine/connections.ts';
import type { Settings } from '../stores/settings.ts';
import { sleep } from '../stores/timing.ts';
import { followMatches } from '../streams/consumer/follow-matches.ts';
import { standingMatches } from '../streams/matcher/standing-matches.ts';
import { createPublisher, type Publisher } from '../streams/publisher/publisher.ts';
import type { Ids } from './workload.ts';
import { checkPairs, PlainCount, type Swipe, shortIds, users } from './workload.ts';

function publishAll(publisher: Publisher, swipes: Swipe[], idOf: Ids = shortIds): Promise<unknown> {
  const published = swipes.map(({ swiper, swipee, liked }) =>
    publisher.publish({ type: liked ? 'like' : 'pass', swiper_id: idOf(swiper), swipee_id: idOf(swipee) }),
  );
  return Promise.all(new Set(published));
}

/** Publishes swipes as fast as it can, and returns the pairs that must come of them. */
export async function fillBacklog(
  settings: Settings,
  next: () => Swipe,
  swipes: number,
  { idOf = shortIds, openPublisher = createPublisher } = {},
): Promise<Set<string>> {
  const publisher = await openPublisher(settings);
  const plain = new PlainCount();
  for (let left = swipes; left > 0; left -= 5_000) {
    const batch = Array.from({ length: Math.min(left, 5_000) }, next);
    for (const swipe of batch) plain.add(swipe);
    await publishAll(publisher, batch, idOf);
  }
  await publisher.close();
  return plain.pairs(idOf);
}

/** A `read_committed` consumer of match-events, which notes when it first sees each match. */
export class MatchWatcher {
  readonly seen: { pair: string; atMs: number }[] = [];
  readonly #connections: Connections;
  readonly #stop = new AbortController();

  constructor(connections: Connections) {
    this.#connections = connections;
  }

  async start(): Promise<this> {
    const { settings, schemas, admin } = this.#connections;
    const events = followMatches(settings, schemas, await admin.starts(['match-events']), this.#stop.signal);
    void (async () => {
      for await (const { type, user_a, user_b } of events) {
        if (type !== 'match_corrected') this.seen.push({ pair: `${user_a} ${user_b}`, atMs: performance.now() });
      }
    })();
    return this;
  }

  /** Returns when the last was seen. Throws if they are not exactly these, or stop coming for a minute. */
  async expect(pairs: Set<string>): Promise<number> {
    try {
      for (
        let count = 0, changedAtMs = performance.now();
        count < pairs.size && performance.now() - changedAtMs < 60_000;
      ) {
        await sleep(100);
        if (this.seen.length > count) [count, changedAtMs] = [this.seen.length, performance.now()];
      }
    } finally {
      this.#stop.abort();
    }
    checkPairs(
      'match-events',
      this.seen.map(({ pair }) => pair),
      pairs,
    );
    return this.seen.at(-1)!.atMs;
  }
}

export async function checkTable({ shards }: Connections, pairs: Set<string>): Promise<void> {
  const stored: string[] = [];
  for await (const page of standingMatches(shards))
    stored.push(...page.map(({ user_a, user_b }) => `${user_a} ${user_b}`));
  checkPairs('The table', stored, pairs);
}

export interface Played {
  /** The rate that Kafka acknowledged. */
  perSecond: number;
  /** From when the later like was due to be sent. */
  latenciesMs: number[];
  pairs: Set<string>;
}

/** Publishes at a fixed rate. Matches made during the warm-up are checked, but not timed. */
export async function play(
  connections: Connections,
  next: () => Swipe,
  pace: { perSecond: number; seconds: number; warmUpSeconds: number; tickMs: number },
  isTimed: (pair: string) => boolean = () => true,
): Promise<Played> {
  const publisher = await createPublisher(connections.settings);
  const watcher = await new MatchWatcher(connections).start();
  const plain = new PlainCount();
  const total = pace.perSecond * (pace.warmUpSeconds + pace.seconds);
  const directions = new Float64Array(total).fill(-1);
  const startMs = performance.now();
  const writes: Promise<unknown>[] = [];
  for (let sent = 0; sent < total; await sleep(pace.tickMs)) {
    const due = Math.min(total, Math.floor(((performance.now() - startMs) * pace.perSecond) / 1000));
    const batch = Array.from({ length: due - sent }, next);
    for (const swipe of batch) {
      plain.add(swipe);
      if (swipe.liked) directions[sent] = swipe.swiper * users + swipe.swipee;
      sent++;
    }
    writes.push(publishAll(publisher, batch));
  }
  await Promise.all(writes).finally(() => publisher.close());
  const perSecond = (total * 1000) / (performance.now() - startMs);
  const pairs = plain.pairs();
  await watcher.expect(pairs);

  const keysOf = (pair: string): number[] => {
    const [a, b] = pair.split(' ').map(Number);
    return [a! * users + b!, b! * users + a!];
  };
  const firstSent = new Map([...pairs].flatMap(keysOf).map((key) => [key, total]));
  for (let index = total - 1; index >= 0; index--)
    if (firstSent.has(directions[index]!)) firstSent.set(directions[index]!, index);
  const latenciesMs = watcher.seen.flatMap(({ pair, atMs }) => {
    const dueSeconds = Math.max(...keysOf(pair).map((key) => firstSent.get(key)!)) / pace.perSecond;
    return dueSeconds < pace.warmUpSeconds || !isTimed(pair) ? [] : [atMs - startMs - dueSeconds * 1000];
  });
  return { perSecond, latenciesMs, pairs };
}
