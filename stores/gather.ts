import { hasCode } from '../schemas/errors.ts';

interface Waiting<Item, Result> {
  item: Item;
  resolve(result: Result): void;
  reject(error: unknown): void;
}

/**
 * Makes one call of those that are asked for in one turn of the event loop: to a server, a call costs more than a small
 * read does. The call begins after all of them were asked, so no answer is older than its question.
 */
export function gathered<Item, Result>(
  run: (items: Item[]) => Promise<Result[]>,
  most: number,
): (item: Item) => Promise<Result> {
  let waiting: Waiting<Item, Result>[] = [];
  function flush(): void {
    const all = waiting;
    waiting = [];
    if (all.length === 0) return;
    run(all.map(({ item }) => item)).then(
      (results) => {
        for (let at = 0; at < all.length; at++) all[at]!.resolve(results[at]!);
      },
      (error) => {
        for (const { reject } of all) reject(error);
      },
    );
  }
  return (item) =>
    new Promise((resolve, reject) => {
      const count = waiting.push({ item, resolve, reject });
      if (count === 1) setImmediate(flush);
      else if (count >= most) flush();
    });
}

/** For `gathered` reads of several shards. If one is down, each item is asked again alone, so that only its own fail. */
export function orEachAlone<Item, Result>(
  run: (items: Item[]) => Promise<Result[]>,
  isSharded: () => boolean,
): (items: Item[]) => Promise<Result[]> {
  return (items) =>
    run(items).catch((error) => {
      if (items.length === 1 || !isSharded() || !hasCode(error, 'UNAVAILABLE')) throw error;
      return items.map((item) => run([item]).then(([result]) => result)) as Result[];
    });
}

/** Makes a value for each owner when it is first needed, and keeps it for as long as the owner lives. */
export function onePer<Owner extends object, Value>(make: (owner: Owner) => Value): (owner: Owner) => Value {
  const made = new WeakMap<Owner, Value>();
  return (owner) => {
    if (!made.has(owner)) made.set(owner, make(owner));
    return made.get(owner)!;
  };
}
