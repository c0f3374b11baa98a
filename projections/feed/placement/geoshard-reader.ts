import type { Redis } from '../../../stores/redis/redis.ts';
import type { UserKey } from '../../../stores/user-key.ts';
import { parseKey } from '../../../stores/user-key.ts';
import type { Buckets } from '../../core/buckets.ts';
import { Lines } from '../../core/script-input.ts';
import { feedLimits } from '../limits.ts';
import type { Member } from './members.ts';
import { parseMember } from './members.ts';
import { scripts } from './scripts.ts';

/** Below every position. */
export const noPosition = -1;

export interface GeoshardNews {
  /** That of its last change. */
  position: number;
  population: number;
  /** Undefined if its list of changes does not reach back to the position that was given. */
  changes?: { members: Member[]; gone: UserKey[] };
}

/** What an index needs in order to copy geoshards, and to keep its copies current. */
export class GeoshardReader {
  readonly #redis: Redis;
  readonly #buckets: Buckets;

  constructor(redis: Redis, buckets: Buckets) {
    this.#redis = redis;
    this.#buckets = buckets;
  }

  /** For each geoshard, what has happened since a position. It fails while the edition is being filled. */
  async newsSince(positions: ReadonlyMap<string, number>): Promise<GeoshardNews[]> {
    const lines = new Lines(['members', 'changes', 'watch']);
    for (const [tag, position] of positions) lines.add(tag, String(position));
    const replies = await this.#buckets.read<[number, number, string?]>(scripts.follow, lines);
    return replies.map(([position, population, changed]) => ({
      position,
      population,
      changes: changed === undefined ? undefined : parseChanges(changed),
    }));
  }

  /** A page of members. Whoever changes between the first page and the last may come twice, or not at all. */
  async page(tag: string, cursor = '0'): Promise<{ members: Member[]; next: string | undefined }> {
    const key = this.#buckets.key(tag, 'members');
    const [next, flat] = await this.#redis.use((client) =>
      client.hscan(key, cursor, 'COUNT', feedLimits.membersPerPage),
    );
    const members: Member[] = [];
    for (let at = 0; at < flat.length; at += 2) members.push(parseMember(flat[at]!, flat[at + 1]!));
    return { members, next: next === '0' ? undefined : next };
  }
}

function parseChanges(text: string): GeoshardNews['changes'] {
  const members: Member[] = [];
  const gone: UserKey[] = [];
  for (const line of text ? text.split('\n') : []) {
    const space = line.indexOf(' ');
    if (space === line.length - 1) gone.push(parseKey(line.slice(0, space)));
    else members.push(parseMember(line.slice(0, space), line.slice(space + 1)));
  }
  return { members, gone };
}
