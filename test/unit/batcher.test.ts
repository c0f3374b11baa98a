import { expect, test } from 'vitest';
import { Batcher } from '../../api/writes/batcher.ts';

async function outcomesOf(items: string[], mayBeOnesOwn?: () => boolean) {
  const runs: string[][] = [];
  const batcher = new Batcher(async (batch: string[]) => {
    runs.push(batch);
    if (batch.includes('bad')) throw new Error('refused');
    return 'done';
  }, mayBeOnesOwn);
  const outcomes = await Promise.all(items.map((item) => batcher.add(item).catch(({ message }) => message)));
  return { outcomes, runs };
}

test('a failure is that of the whole batch', async () => {
  expect(await outcomesOf(['one', 'bad'])).toEqual({ outcomes: ['refused', 'refused'], runs: [['one', 'bad']] });
});

test("a failure that may be one item's own, as a wiped shard's is, fails no other", async () => {
  expect((await outcomesOf(['one', 'bad', 'two'], () => true)).outcomes).toEqual(['done', 'refused', 'done']);
});

test('an item that failed by itself is not run again', async () => {
  expect(await outcomesOf(['bad'], () => true)).toEqual({ outcomes: ['refused'], runs: [['bad']] });
});
