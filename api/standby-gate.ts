import { isPromoted } from '../standby/state.ts';
import type { Shards } from '../stores/postgres/shards/shards.ts';
import type { Settings } from '../stores/settings.ts';
import { Problem } from './problems.ts';

/** Refuses writes and notifications until a standby is promoted. From then on, and on any other, it asks nothing. */
export class StandbyGate {
  readonly #shards: Shards;
  #isShut: boolean;

  constructor({ standbyOf }: Settings, shards: Shards) {
    this.#shards = shards;
    this.#isShut = standbyOf !== undefined;
  }

  /** As of the last `pass`. */
  refusal(): Problem | undefined {
    if (!this.#isShut) return undefined;
    return new Problem(503, 'standby', 'This is a standby. It takes no writes, and tells nobody anything.', {
      'retry-after': '5',
    });
  }

  async pass(): Promise<void> {
    if (this.#isShut && (await isPromoted(this.#shards.any))) this.#isShut = false;
    if (this.#isShut) throw this.refusal();
  }
}
