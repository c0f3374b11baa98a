import { Pace } from '../../stores/timing.ts';
import { apiLimits } from '../limits.ts';

interface Waiting<Item, Result> {
  item: Item;
  resolve(result: Result): void;
  reject(error: unknown): void;
}

/** Runs one batch at a time: what arrives meanwhile makes up the next. All in a batch get its result. */
export class Batcher<Item, Result> {
  readonly #run: (items: Item[]) => Promise<Result>;
  readonly #mayBeOnesOwn: (error: unknown) => boolean;
  #waiting: Waiting<Item, Result>[] = [];
  readonly #pace = new Pace(apiLimits.writePaceMs);
  #running = false;

  /** After a failure that may be one item's own, each is run by itself. */
  constructor(run: (items: Item[]) => Promise<Result>, mayBeOnesOwn = (_error: unknown): boolean => false) {
    this.#run = run;
    this.#mayBeOnesOwn = mayBeOnesOwn;
  }

  add(item: Item): Promise<Result> {
    return new Promise((resolve, reject) => {
      this.#waiting.push({ item, resolve, reject });
      if (!this.#running) void this.#drain();
    });
  }

  async #drain(): Promise<void> {
    this.#running = true;
    while (this.#waiting.length > 0) {
      await this.#pace.ready();
      this.#pace.begin();
      const batch = this.#waiting.splice(0, apiLimits.writesPerBatch);
      try {
        const result = await this.#run(batch.map(({ item }) => item));
        for (const { resolve } of batch) resolve(result);
      } catch (error) {
        // Those behind it too, or a store that hangs would hold them for one timeout per batch.
        this.#fail([...batch, ...this.#waiting.splice(0)], error);
      }
    }
    this.#running = false;
  }

  #fail(all: Waiting<Item, Result>[], error: unknown): void {
    const triesAlone = all.length > 1 && this.#mayBeOnesOwn(error);
    for (const { item, resolve, reject } of all) {
      if (triesAlone) this.#run([item]).then(resolve, reject);
      else reject(error);
    }
  }
}
