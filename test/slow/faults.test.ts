// A short run of the fault harness. `npm run test:faults` is the long one, with three brokers.
import { expect, onTestFinished, test } from 'vitest';
import { run } from '../faults/run.ts';
import { startServers } from '../faults/servers.ts';
import { distDir } from '../support/processes.ts';

const exercised = [
  'overHttp',
  'matches',
  'readsUnderBlock',
  'badRecords',
  'erasures',
  'flawedActs',
  'readsUnderHold',
  'feedReads',
  'freeCounts',
  'matchesTold',
  'resumedStreams',
  'races',
  'repeats',
  'bans',
  'readsUnderBan',
  'refusedTries',
  'owedLikes',
  'owedMatches',
  'owedEndings',
  'owedReports',
  'owedBans',
];

test('G1 to G9 hold and no webhook is lost under overlapping faults, with no reconciler', {
  timeout: 900_000,
}, async () => {
  const servers = await startServers({});
  onTestFinished(servers.stop, 120_000);
  const { violations, counts } = await run(servers, distDir, {
    seed: 1,
    reconciler: false,
    rebuild: 'after the faults',
    faults: [
      'Replica paused',
      'Kafka replies dropped',
      'Worker killed',
      'Redis restarted from an old snapshot',
      'Lagging replica promoted',
      'Registry down',
      'Worker stopped (SIGSTOP)',
      'API killed',
      'Redis flushed',
      'All connections killed',
    ],
  });
  expect(violations).toEqual([]);
  for (const name of exercised) expect(counts[name], name).toBeGreaterThan(0);
});
