import { lowestOf } from '../../stores/offsets.ts';
import type { Storage } from './projection.ts';

/** An edition that lies in two stores stands where the one that is further behind does. */
export function both(one: Storage, other: Storage): Storage {
  const each = <T>(work: (storage: Storage) => Promise<T>): Promise<[T, T]> => Promise.all([work(one), work(other)]);
  return {
    tables: [...one.tables, ...other.tables],
    open: async () => void (await each((storage) => storage.open())),
    checkpoints: async () => lowestOf(await each((storage) => storage.checkpoints())),
    markReady: async (targets) => (await each((storage) => storage.markReady(targets))).every(Boolean),
    isReady: async () => (await each((storage) => storage.isReady())).every(Boolean),
    markUnready: async () => void (await each((storage) => storage.markUnready())),
    drop: async () => void (await each((storage) => storage.drop())),
  };
}
