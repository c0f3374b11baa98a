import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Settings } from '../../stores/settings.ts';
import type { Build } from '../peers/builds.ts';
import type { Env } from '../servers.ts';
import { runCommand } from '../worker-process.ts';
import { inStretches, type Population, profileOf } from './population.ts';

export async function applyMapping({ program }: Build, env: Env, { mapping }: Population): Promise<void> {
  const dir = await mkdtemp(join(tmpdir(), 'requite-mapping-'));
  const file = join(dir, 'mapping.json');
  await writeFile(file, JSON.stringify(mapping));
  await runCommand(['geoshards', 'apply', file], env, program).finally(() => rm(dir, { recursive: true }));
}

/** Everyone was last active within 20 days. */
export async function publishPopulation(build: Build, settings: Settings, population: Population): Promise<void> {
  const publisher = await build.openPublisher(settings);
  const nowMs = Date.now();
  await inStretches(population.size, 4_000, (users) =>
    Promise.all(
      users.map((user) => {
        const occurred_at = new Date(nowMs - (user % 480) * 3_600_000);
        return publisher.publish({ type: 'profile', ...profileOf(user), occurred_at });
      }),
    ),
  );
  await inStretches(population.askers, 10, (askers) =>
    Promise.all(askers.flatMap((asker) => population.swipesOf(asker)).map((swipe) => publisher.publish(swipe))),
  );
  await publisher.close();
}
