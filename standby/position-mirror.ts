// After a promotion, webhooks and subscription groups go on where the region's had come to. Its offsets are not ours, so they
// are translated by pairs of positions that are sampled as the copy goes.

import { groupPrefix } from '../reads/group-offsets.ts';
import { reconcilerPosition } from '../reconciler/worker.ts';
import { messageOf } from '../schemas/errors.ts';
import { archivedTopics, type Topic } from '../schemas/topics.ts';
import type { KafkaAdmin } from '../stores/kafka/admin.ts';
import { within } from '../stores/kafka/names.ts';
import { type Commits, type Offsets, offsetsOf } from '../stores/offsets.ts';
import { moveCheckpoints, setCheckpoints } from '../stores/postgres/checkpoints.ts';
import type { Shards } from '../stores/postgres/shards/shards.ts';
import { Pace } from '../stores/timing.ts';
import type { WorkerPosition } from '../streams/consumer/position.ts';
import type { EventLog } from '../streams/event-log.ts';
import { matcherCheckpoints } from '../streams/matcher/checkpoints.ts';
import { type Bookmark, bookmarkIn, commitOf, owedByBoth } from '../webhooks/bookmark.ts';
import { mirrorGroupOf, webhookPositions } from '../webhooks/positions.ts';
import type { CopyWriter } from './copy-writer.ts';
import { standbyLimits } from './limits.ts';
import type { MatchOffsets } from './match-offsets.ts';

/** On the region's brokers: how far its standby has copied. */
const readerGroup = 'standby-reader';

/** All that lies below `own` is a copy of what lies below `source`. */
interface Sample {
  own: Offsets;
  source: Offsets;
}

/** For a region's trimming. Undefined if it has no standby, or Kafka has forgotten one that was silent for 7 days. */
export async function standbyOf(admin: KafkaAdmin): Promise<WorkerPosition | undefined> {
  const position = offsetsOf(await admin.commitsOf(readerGroup, archivedTopics));
  return Object.keys(position).length > 0
    ? { name: 'the standby', topics: archivedTopics, checkpoints: async () => position }
    : undefined;
}

export class PositionMirror {
  readonly #own: EventLog;
  readonly #source: KafkaAdmin;
  readonly #shards: Shards;
  readonly #writer: CopyWriter;
  readonly #matchOffsets: MatchOffsets;
  readonly #groupsPace = new Pace(standbyLimits.groupsEveryMs);
  #samples: Sample[] = [];
  #hasWarned = false;

  constructor(own: EventLog, source: EventLog, shards: Shards, writer: CopyWriter, matchOffsets: MatchOffsets) {
    this.#matchOffsets = matchOffsets;
    this.#own = own;
    this.#source = source.admin;
    this.#shards = shards;
    this.#writer = writer;
  }

  async update(): Promise<void> {
    const db = this.#shards.primary(0);
    await this.#sample();
    for (const position of webhookPositions(this.#own.admin.settings, db)) await this.#updateBookmarks(position);
    // Until the promotion there is nothing for it to check, since nothing is announced here.
    await moveCheckpoints(db, reconcilerPosition(db).name, { from: {}, to: await matcherCheckpoints(this.#shards) });
    if (this.#groupsPace.waitMs > 0) return;
    this.#groupsPace.begin();
    await this.#updateGroups().catch((error) => {
      if (!this.#hasWarned)
        this.#own.log.warn({ worker: 'standby', reason: messageOf(error) }, "Groups' offsets are not kept in step.");
      this.#hasWarned = true;
    });
  }

  async #updateGroups(): Promise<void> {
    await this.#source.commit(readerGroup, within(this.#writer.copied, archivedTopics));
    for (const group of await this.#source.groupsStartingWith(groupPrefix)) {
      const commits = await this.#source.commitsOf(group, ['match-events']);
      const offsets = offsetsOf(this.#translatedCommits(commits, ['match-events']));
      await this.#own.admin.commit(group, offsets);
      await setCheckpoints(this.#shards.primary(0), group, offsets);
    }
  }

  /** A bookmark names the webhooks that are undelivered, so one that is in retry does not bring back all those after it. */
  async #updateBookmarks({ name, topics }: WorkerPosition): Promise<void> {
    const { admin } = this.#own;
    const translated = this.#translatedCommits(await this.#source.commitsOf(name, topics), topics);
    // Old samples are thinned out, and a restart loses them. The last translation still knows what they told.
    for (const [partition, earlier] of Object.entries(await admin.commitsOf(mirrorGroupOf(name), topics))) {
      const now = translated[partition];
      translated[partition] = now ? commitOf(owedByBoth(bookmarkIn(now), bookmarkIn(earlier))) : earlier;
    }
    await admin.commit(mirrorGroupOf(name), translated);
    await moveCheckpoints(this.#shards.primary(0), name, { from: {}, to: offsetsOf(translated) });
  }

  async #sample(): Promise<void> {
    const sample = await this.#writer.between(async () => ({
      own: await this.#own.admin.ends(archivedTopics),
      source: this.#writer.copied,
    }));
    if (sample.source === this.#samples.at(-1)?.source) this.#samples.pop();
    if (this.#samples.push(sample) > standbyLimits.samplesKept)
      this.#samples = this.#samples.filter((_, at) => at % 2 === 0);
  }

  /** Never beyond what the group has dealt with. Where it has committed nothing, it is owed nothing. */
  #translatedCommits(commits: Commits, topics: readonly Topic[]): Commits {
    const translated: Commits = {};
    for (const name of Object.keys(within(this.#writer.copied, topics))) {
      const bookmark = this.#translated(name, bookmarkIn(commits[name] ?? { offset: Number.POSITIVE_INFINITY }));
      if (bookmark) translated[name] = commitOf(bookmark);
    }
    return translated;
  }

  /** Where an end of a range is not known exactly, the range is widened to the samples around it. */
  #translated(partition: string, { next, pending }: Bookmark): Bookmark | undefined {
    const below = (offset: number): number | undefined =>
      this.#samples.findLast(({ source }) => source[partition]! <= offset)?.own[partition];
    const above = (offset: number): number =>
      this.#samples.find(({ source }) => source[partition]! >= offset)?.own[partition] ?? Number.POSITIVE_INFINITY;
    const exact = (offset: number): number | undefined => this.#matchOffsets.ownOffsetOf(partition, offset);
    const ownNext = below(next);
    if (ownNext === undefined) return undefined;
    const ranges: Bookmark['pending'] = [];
    for (const [from, to] of pending) {
      const start = Math.max(exact(from) ?? below(from) ?? 0, ranges.at(-1)?.[1] ?? 0);
      const end = Math.min((exact(to - 1) ?? above(to) - 1) + 1, ownNext);
      if (start < end) ranges.push([start, end]);
    }
    return { next: ownNext, pending: ranges };
  }
}
