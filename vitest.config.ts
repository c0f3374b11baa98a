import { defineConfig } from 'vitest/config';
import { longestFirst } from './test/support/longest-first.ts';

const long = [
  'http-events',
  'standby',
  'small-heap',
  'true-answers',
  'archive',
  'outages',
  'rebuild',
  'reconciler',
].map((name) => `servers/${name}`);

export default defineConfig({
  test: {
    maxWorkers: 3,
    sequence: { sequencer: longestFirst(long) },
    projects: [
      { test: { name: 'unit', include: ['test/unit/**/*.test.ts'], testTimeout: 30_000 } },
      {
        test: {
          name: 'servers',
          include: ['test/servers/**/*.test.ts'],
          globalSetup: ['test/support/start-servers.ts'],
          testTimeout: 180_000,
          hookTimeout: 180_000,
        },
      },
    ],
  },
});
