import type { Entry } from '../../projections/feed/entry.ts';
import { type PoolQuery, ringSize } from '../../projections/feed/pools/pool-query.ts';
import { hashOf } from '../../stores/hash.ts';
import type { Position } from './session-step.ts';

const firstGuessPerMille = 400;

/** One request's way round the ring. It ends where it began, or when it has read as much as it may. */
export class RingScan {
  readonly #pools: PoolQuery;
  readonly #start: Position;
  readonly #cap: number;
  #covered = 0;
  #read = 0;
  #found = 0;

  static async resume(
    pools: PoolQuery,
    asker: Entry,
    last: Position | undefined,
    cap: number,
    random: () => number,
  ): Promise<RingScan> {
    const search = hashOf(asker.text);
    if (last?.search === search) return new RingScan(pools, last, cap);
    const cursor = Math.floor(random() * ringSize);
    const entries = await pools.count();
    return new RingScan(
      pools,
      { search, cursor, cleared: 0, clearedSinceMs: 0, entries, perMille: firstGuessPerMille },
      cap,
    );
  }

  private constructor(pools: PoolQuery, start: Position, cap: number) {
    this.#pools = pools;
    this.#start = start;
    this.#cap = cap;
  }

  get isOver(): boolean {
    return this.#covered === ringSize || this.#cap - this.#read < Math.max(2, this.#cap / 10);
  }

  /** An estimate of the candidates on the whole ring. */
  get population(): number {
    return Math.round((this.#found * ringSize) / Math.max(1, this.#covered));
  }

  /** The entries of the next stretch, which is as long as should give `wanted` candidates. */
  async next(wanted: number): Promise<Entry[]> {
    const room = this.#cap - this.#read;
    const share = Math.min((wanted * 1000) / this.#perMille(), room) / Math.max(1, this.#entries());
    const from = (this.#start.cursor + this.#covered) % ringSize;
    const to = from + Math.min(Math.ceil(share * ringSize), ringSize - this.#covered);
    let { entries, end } = await this.#pools.scan(from, Math.min(to, ringSize), room);
    if (end === ringSize && to > ringSize && entries.length < room) {
      const wrapped = await this.#pools.scan(0, to - ringSize, room - entries.length);
      entries = entries.concat(wrapped.entries);
      end = ringSize + wrapped.end;
    }
    this.#covered += end - from;
    this.#read += entries.length;
    return entries;
  }

  noteFound(candidates: number): void {
    this.#found += candidates;
  }

  /** `leftSome` says that a candidate was found and not served. A scan that is exhausted vouches for no later one. */
  end(leftSome: boolean, nowMs: number): { position: Position; exhausted: boolean } {
    const { search, cursor, cleared: before, clearedSinceMs } = this.#start;
    const cleared = leftSome ? 0 : before + this.#covered;
    const position = {
      search,
      cursor: (cursor + this.#covered) % ringSize,
      cleared: cleared >= ringSize ? 0 : cleared,
      clearedSinceMs: before > 0 ? clearedSinceMs : nowMs,
      entries: Math.round(this.#entries()),
      perMille: Math.round(this.#perMille()),
    };
    return { position, exhausted: cleared >= ringSize };
  }

  // Both estimates lean on the earlier ones for as long as little has been read.
  #entries(): number {
    const weight = 5;
    const earlier = Math.max(1, this.#start.entries);
    return (this.#read + weight) / (this.#covered / ringSize + weight / earlier);
  }

  #perMille(): number {
    const weight = 20;
    return Math.max(1, (this.#found * 1000 + this.#start.perMille * weight) / (this.#read + weight));
  }
}
