import { expect, test } from 'vitest';
import { confirmed } from '../../reconciler/plan.ts';

/** What counts when successive checks find these pairs without their match. */
async function countedOf(...checks: string[][]) {
  const check = async () => ({
    differences: checks.shift().map((what) => ({ where: 'matcher', kind: 'missing_match' as const, what })),
    repair: async () => {},
  });
  return (await confirmed(check, [1, 1])).differences.map(({ what }) => what);
}

test('matches that a busy matcher has under way are no repairs, though every check finds some', async () => {
  expect(await countedOf(['ana and ben'], ['cho and dev'])).toEqual([]);
  expect(await countedOf(['ana and ben'], ['ana and ben'], ['cho and dev'])).toEqual([]);
});

test('a match that stays missing among them is one', async () => {
  const lost = 'eve and fay';
  expect(await countedOf([lost, 'ana and ben'], ['cho and dev', lost], [lost, 'gus and hal'])).toEqual([lost]);
});
