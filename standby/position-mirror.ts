// After a promotion, webhooks and subscription groups go on where the region's had come to. Its offsets are not ours, so they
// are translated by pairs of positions that are sampled as the copy goes.

import { reconcilerPosition } from '../reconciler/worker.ts';
import { messageOf } from '../schemas/errors.ts';
import { archivedTopics, type Topic } from '../schemas/topics.ts';
import type { KafkaAdmin } from '../stores/kafka/admin.ts';
import { within } from '../stores/kafka/names.ts';
import type { Offsets } from '../stores/offsets.ts';
import { moveCheckpoints } from '../stores/postgres/checkpoints.ts';
import type { Shards } from '../stores/postgres/shards/shards.ts';
import { Pace } from '../stores/timing.ts';
import type { WorkerPosition } from '../streams/consumer/position.ts';
import type { EventLog } from '../streams/event-log.ts';
import { matcherCheckpoints } from '../streams/matcher/checkpoints.ts';
import { webhookPositions } from '../webhooks/positions.ts';
import type { CopyWriter } from './copy-writer.ts';
import { standbyLimits } from './limits.ts';

/** On the region's brokers: how far its standby has copied. */
const readerGroup = 'standby-reader';

/** All that lies below `own` is a copy of what lies below `source`. */
interface Sample {
  own: Offsets;
  source: Offsets;
}

/** For a region's trimming. Undefined if it has no standby, or Kafka has forgotten one that was silent for 7 days. */
export async function standbyOf(admin: KafkaAdmin): Promise<WorkerPosition | undefined> {
  const commits = Object.entries(await admin.commitsOf(readerGroup, archivedTopics));
  const position = Object.fromEntries(commits.map(([name, { offset }]) => [name, offset]));
  return commits.length > 0
    ? { name: 'the standby', topics: archivedTopics, checkpoints: async () => position }
    : undefined;
}

export class PositionMirror {
  readonly #own: EventLog;
  readonly #source: KafkaAdmin;
  readonly #shards: Shards;
  readonly #writer: CopyWriter;
  readonly #groupsPace = new Pace(standbyLimits.groupsEveryMs);
  #samples: Sample[] = [];
  #hasWarned = false;

  constructor(own: EventLog, source: EventLog, shards: Shards, writer: CopyWriter) {
    this.#own = own;
    this.#source = source.admin;
    this.#shards = shards;
    this.#writer = writer;
  }

  async update(): Promise<void> {
    const db = this.#shards.primary(0);
    await this.#sample();
    for (const { name, topics } of webhookPositions(this.#own.admin.settings, db))
      await moveCheckpoints(db, name, { from: {}, to: await this.#translated(name, topics) });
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
    for (const group of await this.#source.groupsStartingWith('subscription.'))
      await this.#own.admin.commit(group, await this.#translated(group, ['match-events']));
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
  async #translated(group: string, topics: readonly Topic[]): Promise<Offsets> {
    const commits = await this.#source.commitsOf(group, topics);
    const position: Offsets = {};
    for (const name of Object.keys(within(this.#writer.copied, topics))) {
      const sample = this.#samples.findLast(
        ({ source }) => source[name]! <= (commits[name]?.offset ?? Number.POSITIVE_INFINITY),
      );
      if (sample) position[name] = sample.own[name]!;
    }
    return position;
  }
}
