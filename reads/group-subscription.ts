// A subscription that is a member of a consumer group, with its place in Kafka's committed offsets and a copy of those in PostgreSQL.

import { hasCode, RequiteError } from '../schemas/errors.ts';
import type { MatchEvent } from '../schemas/events.ts';
import { KafkaAdmin } from '../stores/kafka/admin.ts';
import { Membership } from '../stores/kafka/membership.ts';
import { partitionName } from '../stores/kafka/names.ts';
import { limits } from '../stores/limits.ts';
import { commitsOf, type Offsets, offsetsOf } from '../stores/offsets.ts';
import { readCheckpoints, setCheckpoints } from '../stores/postgres/checkpoints.ts';
import { type Sql, sqlStateOf } from '../stores/postgres/database.ts';
import { openRegistry } from '../stores/registry/registry.ts';
import type { Settings } from '../stores/settings.ts';
import { backoffMs, eitherSignal, Pace, sleep, whenAborted } from '../stores/timing.ts';
import { SchemaCache } from '../streams/codec/schema-cache.ts';
import { followMatches } from '../streams/consumer/follow-matches.ts';
import { groupPrefix } from './group-offsets.ts';
import { positionText } from './position-text.ts';
import type { Subscription } from './subscription.ts';
import { startOf } from './subscription.ts';

const groupPattern = /^[\w.-]{1,100}$/;

export interface GroupSubscription {
  events: Subscription;
  /** Resolves once the last offsets are committed and the group is left. */
  left: Promise<void>;
}

/** Resolves once it has joined, and a new group's starting point is stored. It aborts `ending` when its loop is left. */
export async function subscribeInGroup(
  { settings, db }: { settings: Settings; db: Sql },
  group: string,
  from: string,
  ending: AbortController,
): Promise<GroupSubscription> {
  if (typeof group !== 'string' || !groupPattern.test(group)) {
    throw new RequiteError(
      'BAD_ARGUMENT',
      'A group is named by 1 to 100 letters, digits, dots, dashes or underscores.',
    );
  }
  const member = new GroupMember(settings, db, groupPrefix + group);
  try {
    await member.join(from);
  } catch (error) {
    await member.leave();
    throw error;
  }

  const left = (async () => {
    while (!ending.signal.aborted) {
      await sleep(limits.commitEveryMs, ending.signal);
      await member.commit();
    }
    await member.leave();
  })();
  async function* events(): AsyncGenerator<MatchEvent & { cursor: string }> {
    try {
      yield* member.events(ending.signal);
    } finally {
      ending.abort();
      await left;
    }
  }
  return { events: events(), left };
}

class GroupMember {
  readonly #settings: Settings;
  readonly #db: Sql;
  readonly #name: string;
  #lineage = '';
  readonly #admin: KafkaAdmin;
  readonly #membership: Membership;
  readonly #schemas: SchemaCache;
  /** What is dealt with and not committed yet. */
  #done: Offsets = {};
  /** What is committed, and not copied to PostgreSQL yet. */
  #unsaved: Offsets = {};
  readonly #savePace = new Pace(limits.saveGroupOffsetsEveryMs);

  constructor(settings: Settings, db: Sql, name: string) {
    this.#db = db;
    this.#settings = settings;
    this.#name = name;
    this.#admin = new KafkaAdmin(settings);
    this.#membership = new Membership(settings, name, ['match-events']);
    this.#schemas = new SchemaCache(openRegistry(settings));
  }

  async join(from: string): Promise<void> {
    // Read first: a copy that starts at the same moment then can't put the start behind an event that we were promised.
    const { position: start, lineage } = await startOf(this.#admin, from);
    this.#lineage = lineage;
    for (let failures = 1; ; failures++) {
      try {
        await this.#membership.assignment();
        const committed = await this.#admin.commitsOf(this.#name, ['match-events']);
        if (Object.keys(committed).length > 0) this.#unsaved = offsetsOf(committed);
        else await this.#membership.commit(commitsOf(await this.#savedOr(start)));
        return;
      } catch (error) {
        // A commit is refused while other copies are joining.
        if (!hasCode(error, 'UNAVAILABLE') || failures === limits.groupJoinTries) throw error;
        await sleep(backoffMs(failures));
      }
    }
  }

  /** Goes on through rebalances and outages. */
  async *events(stop: AbortSignal): AsyncGenerator<MatchEvent & { cursor: string }> {
    for (let failures = 0; !stop.aborted; ) {
      try {
        yield* this.#untilRebalance(stop);
        failures = 0;
      } catch (error) {
        if (!hasCode(error, 'UNAVAILABLE', 'CLOSED')) throw error;
        await sleep(backoffMs(++failures), stop);
      }
    }
  }

  /** A failure only means that some events may come again. */
  async commit(): Promise<void> {
    const done = this.#done;
    this.#done = {};
    try {
      await this.#membership.commit(commitsOf(done));
      Object.assign(this.#unsaved, done);
    } catch {
      this.#done = { ...done, ...this.#done };
    }
    if (this.#savePace.waitMs === 0) await this.#save();
  }

  async leave(): Promise<void> {
    await Promise.all([this.#membership.leave(), this.#save()]);
    this.#admin.close();
  }

  /** Where a group that Kafka does not know begins. A new one is saved first, or it could later be taken for new again. */
  async #savedOr(start: Offsets): Promise<Offsets> {
    const saved = await readCheckpoints(this.#db, this.#name);
    if (Object.keys(saved).length > 0) return saved;
    await setCheckpoints(this.#db, this.#name, start).catch((cause) => {
      if (!['25006', '42501'].includes(sqlStateOf(cause) ?? '')) throw cause;
      const advice = 'Give the reader the primary, and a role that may insert into and update the table checkpoints.';
      throw new RequiteError('BAD_SETTING', `A new group's offsets can't be saved in PostgreSQL. ${advice}`, { cause });
    });
    return start;
  }

  /** A copy that is behind only means that more events come again. */
  async #save(): Promise<void> {
    const unsaved = this.#unsaved;
    if (Object.keys(unsaved).length === 0) return;
    this.#unsaved = {};
    this.#savePace.begin();
    await setCheckpoints(this.#db, this.#name, unsaved).catch(() => {
      this.#unsaved = { ...unsaved, ...this.#unsaved };
    });
  }

  async *#untilRebalance(stop: AbortSignal): AsyncGenerator<MatchEvent & { cursor: string }> {
    const { partitions, ended } = await this.#membership.assignment();
    const { signal, release } = eitherSignal(stop, ended);
    try {
      await this.commit();
      const committed = await this.#admin.commitsOf(this.#name, ['match-events']);
      const position = Object.fromEntries(partitions.map((name) => [name, committed[name]?.offset ?? 0]));
      if (partitions.length === 0) return await whenAborted(signal);

      for await (const { partition, offset, storedAtMs: _, ...event } of followMatches(
        this.#settings,
        this.#schemas,
        { ...position },
        signal,
      )) {
        if (signal.aborted) return;
        const name = partitionName('match-events', partition);
        position[name] = offset + 1;
        yield { ...event, cursor: positionText(position, this.#lineage) };
        this.#done[name] = offset + 1; // Only now that the next is asked for.
      }
    } finally {
      release();
    }
  }
}
