import { compareCopies } from '../../schemas/event-order.ts';
import { pairOf } from '../../schemas/pair.ts';
import type { PairEvent } from '../../schemas/pair-event.ts';
import { isBlockOrUnblock } from '../../schemas/pair-event.ts';
import { pairState } from '../../schemas/pair-rule.ts';
import type { UserId } from '../../schemas/user-id.ts';
import type { OffsetRange } from '../../stores/offsets.ts';
import type { Redis } from '../../stores/redis/redis.ts';
import { Buckets, bucketOf, readScript, writeScript } from '../core/buckets.ts';
import { Lines, PackedRows } from '../core/script-input.ts';

const scripts = {
  write: writeScript(new URL('./write.lua', import.meta.url)),
  read: readScript(new URL('./read.lua', import.meta.url)),
  remove: writeScript(new URL('./remove.lua', import.meta.url)),
};

const hashName = (user: UserId): string => `ledger:${user}`;

/**
 * For each user, a hash of the blocks and unblocks between them and each other person. It is added up when read, which is
 * what makes it the same in any order. Of a pair with very many it keeps the newest of each type.
 */
export class BlockFilter {
  readonly buckets: Buckets;
  readonly #redis: Redis;

  constructor(redis: Redis, id: string) {
    this.buckets = new Buckets(redis, id);
    this.#redis = redis;
  }

  async add(events: readonly PairEvent[], range?: OffsetRange): Promise<void> {
    const rows = new PackedRows();
    for (const event of events.filter(isBlockOrUnblock)) {
      const { actor, target } = event;
      rows.row(bucketOf(actor), hashName(actor)).text(target).text(entryOf(event, actor));
      rows.row(bucketOf(target), hashName(target)).text(actor).text(entryOf(event, target));
    }
    await this.buckets.write(scripts.write, rows, range);
  }

  /** Those with a block standing between them and the user. This only prunes: Redis may have lost some. */
  async among(user: UserId, others: readonly UserId[]): Promise<Set<UserId>> {
    if (others.length === 0) return new Set();
    const lines = new Lines().add(bucketOf(user), `${user} ${others.join(' ')}`, hashName(user));
    const [reply] = await this.buckets.read<string>(scripts.read, lines, { anyState: true });
    const entries = reply!.split('\n');
    const isBlocked = (other: UserId, index: number): boolean =>
      entries[index] !== '' && pairState(pairOf(user, other), eventsIn(entries[index]!, user, other)).blocks.size > 0;
    return new Set(others.filter(isBlocked));
  }

  /** The blocks and unblocks that one of their two people's hashes lacks. */
  async absent(events: readonly PairEvent[]): Promise<PairEvent[]> {
    const lines = new Lines();
    const asked = events.filter(isBlockOrUnblock).flatMap((event) =>
      [[event.actor, event.target] as const, [event.target, event.actor] as const].map(([user, other]) => {
        const tag = bucketOf(user);
        return { event, user, other, tag, line: lines.add(tag, `${user} ${other}`, hashName(user)).countOf(tag) - 1 };
      }),
    );
    const replies = await this.buckets.read<string>(scripts.read, lines, { anyState: true });
    const byTag = new Map([...lines.keys()].map((tag, index) => [tag, replies[index]!.split('\n')]));
    const lacking = asked.filter(
      ({ event, user, other, tag, line }) => !holds(eventsIn(byTag.get(tag)![line]!, user, other), event),
    );
    return [...new Set(lacking.map(({ event }) => event))];
  }

  /** A user's own hash names every other that holds them. */
  async remove(users: readonly UserId[]): Promise<void> {
    const keys = users.map((user) => this.buckets.key(bucketOf(user), hashName(user)));
    const holders = await this.#redis.use((client) => Promise.all(keys.map((key) => client.hkeys(key))));
    const lines = new Lines();
    for (const [index, others] of holders.entries()) {
      for (const other of others as UserId[]) lines.add(bucketOf(other), `${other} ${users[index]}`, hashName(other));
    }
    await this.buckets.write(scripts.remove, lines);
    await this.#redis.remove(keys);
  }
}

/** b or u, in capitals if the other did it; the time; any sequence number behind a tilde; a colon and the id. */
function entryOf({ type, actor, atMs, sequence, id }: PairEvent, user: UserId): string {
  const letter = type === 'block' ? 'b' : 'u';
  return `${actor === user ? letter : letter.toUpperCase()}${atMs}${sequence === undefined ? '' : `~${sequence}`}:${id}`;
}

function eventsIn(entries: string, user: UserId, other: UserId): PairEvent[] {
  return (entries ? entries.split('\t') : []).map((entry) => {
    const letter = entry[0]!.toLowerCase();
    const colon = entry.indexOf(':');
    const isOwn = letter === entry[0];
    const [time, sequence] = entry.slice(1, colon).split('~');
    return {
      type: letter === 'b' ? 'block' : 'unblock',
      actor: isOwn ? user : other,
      target: isOwn ? other : user,
      atMs: Number(time),
      sequence: sequence === undefined ? undefined : Number(sequence),
      id: entry.slice(colon + 1),
    };
  });
}

/** As in write.lua. */
const keptPerType = 8;

/** Whether the event is stored, or was pushed out by newer ones. */
function holds(stored: PairEvent[], event: PairEvent): boolean {
  const alike = stored.filter(({ type, actor }) => type === event.type && actor === event.actor);
  if (alike.filter(({ atMs }) => atMs >= event.atMs).length >= keptPerType) return true;
  return alike.some((one) => one.id === event.id && compareCopies(one, event) <= 0);
}
