import { setTimeout as delay } from 'node:timers/promises';
import { beforeEach, expect, test } from 'vitest';
import { readCheckpoints } from '../../stores/postgres/checkpoints.ts';
import { everyRun, files, importFile, mutualPairs, needsFiles } from '../support/datasets.ts';
import { randomFrom } from '../support/histories.ts';
import { patiently } from '../support/kafka.ts';
import { expectEachOnce } from '../support/match-log.ts';
import { newWorld } from '../support/world.ts';

beforeEach(needsFiles);

test.for(everyRun ? files : files.slice(0, 2))('$name gives $matches matches, and again nothing new', async (file) => {
  const world = await newWorld();
  const { published, rejected, matches } = file;
  expect(await importFile(world, file, '--wait')).toMatchObject({ published, rejected, matches });
  await expectEachOnce(world, mutualPairs(file));
  const stored = () => world.db.query('select count(*), sum(at_ms)::text from requite.pair_events');
  const before = await stored();
  expect(await importFile(world, file, '--wait')).toMatchObject({ published, rejected, matches });
  await expectEachOnce(world, mutualPairs(file));
  expect(await stored()).toEqual(before);
});

test.for(everyRun ? files : files.slice(2))(
  '$name gives $matches matches while workers are killed',
  { timeout: 400_000 },
  async (file) => {
    const world = await newWorld();
    const random = randomFrom(file.matches);
    const processed = async () =>
      Object.values(await readCheckpoints(world.db, 'matcher')).reduce((sum, one) => sum + one, 0);
    const begun = () => world.db.query('select from requite.pair_events limit 1');
    const importing = importFile(world, file);
    const killedAt = [];
    // Moments are set by progress, not by the clock, so that they fall within the import on any machine.
    for (const share of [0, 0.1 + random() * 0.3, 0.5 + random() * 0.3]) {
      const worker = world.spawn(['run', 'matcher', 'relay']);
      await expect.poll(begun, patiently).toHaveLength(1);
      await expect.poll(processed, patiently).toBeGreaterThanOrEqual(share * file.published);
      await delay((random() * file.published) / 2_000); // Into the next batch, away from the checkpoint just seen.
      await worker.kill();
      killedAt.push(await processed());
    }
    expect(await importing).toMatchObject({ published: file.published, rejected: file.rejected });
    if (file === files[2]) expect(killedAt[0]).toBeLessThan(file.published);
    await (await world.start()).caughtUp();
    await expectEachOnce(world, mutualPairs(file));
  },
);
