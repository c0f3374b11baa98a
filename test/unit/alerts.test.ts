import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { run, temporaryFolder } from '../support/tools.ts';

const file = resolve('docs/alerts.yml');
const hasPromtool = spawnSync('promtool', ['--version']).status === 0;

// One sample a minute, for 20 minutes.
const steady = (value: number) => `${value}x20`;
const rising = (step: number) => `0+${step}x20`;

const healthy = {
  'requite_store_up{store="redis"}': steady(1),
  'requite_local_worker_state{worker="relay",state="active",instance="old"}': '1x5 stale',
  'requite_local_worker_state{worker="relay",state="active",instance="new"}': '_x6 1x14',
  'requite_local_worker_state{worker="matcher",state="active"}': steady(1),
  'requite_local_worker_state{worker="matcher",state="failing"}': '0x17 1x2', // Too short to count.
  'requite_local_worker_state{worker="matcher",state="stalled"}': steady(0),
  'requite_phase{phase="live"}': steady(1),
  'requite_phase{phase="replaying"}': steady(0),
  'requite_worker_lag{worker="matcher"}': steady(9_000),
  'requite_worker_lag{worker="reconciler"}': steady(600_000),
  'requite_replica_up{shard="0"}': steady(1),
  'requite_replica_lag_bytes{shard="0"}': steady(50_000),
  'requite_time_to_match_seconds{percentile="p99"}': steady(0.2),
  'requite_feed_freshness_seconds{}': steady(6),
  'requite_repairs_total{}': steady(7),
  'requite_dead_letters{}': steady(3),
  'requite_webhook_lag_seconds{}': steady(40),
  'requite_webhooks_failed{}': steady(2),
  'requite_http_requests_total{status="201"}': rising(1_000),
  'requite_http_requests_total{status="429"}': rising(500),
  'requite_http_requests_total{status="503"}': rising(5),
  'requite_http_request_duration_seconds_bucket{route="/feed",le="1"}': rising(999),
  'requite_http_request_duration_seconds_bucket{route="/feed",le="5"}': rising(1_000),
  'requite_http_request_duration_seconds_bucket{route="/feed",le="+Inf"}': rising(1_000),
};

const cases: [changes: Partial<typeof healthy>, firing: string[]][] = [
  [{}, []],
  [{ 'requite_store_up{store="redis"}': '1x3 stale' }, ['RequiteAbsent']],
  [{ 'requite_store_up{store="redis"}': '1x10 0x9' }, ['RequiteStoreDown']],
  [{ 'requite_local_worker_state{worker="relay",state="active",instance="new"}': '_x20' }, ['RequiteWorkerStopped']],
  [{ 'requite_local_worker_state{worker="matcher",state="failing"}': steady(1) }, ['RequiteWorkerStuck']],
  [{ 'requite_local_worker_state{worker="matcher",state="stalled"}': steady(1) }, ['RequiteWorkerStuck']],
  [{ 'requite_phase{phase="live"}': steady(0) }, ['RequiteNotMatching']],
  [{ 'requite_worker_lag{worker="matcher"}': steady(11_000) }, ['RequiteLagging']],
  [{ 'requite_worker_lag{worker="matcher"}': steady(51_000) }, ['RequiteLagging', 'RequiteNeedsWorkers']],
  [{ 'requite_replica_up{shard="0"}': steady(0) }, ['RequiteReplicaBehind']],
  [{ 'requite_replica_lag_bytes{shard="0"}': steady(1e8) }, ['RequiteReplicaBehind']],
  [{ 'requite_time_to_match_seconds{percentile="p99"}': steady(6) }, ['RequiteSlowMatches']],
  [{ 'requite_feed_freshness_seconds{}': steady(8) }, ['RequiteFeedStale']],
  [{ 'requite_repairs_total{}': '7x10 8x9' }, ['RequiteRepairs']],
  [{ 'requite_dead_letters{}': '3x10 4x9' }, ['RequiteDeadLetters']],
  [{ 'requite_webhook_lag_seconds{}': rising(60) }, ['RequiteWebhooksLate']],
  [{ 'requite_archive_lag_seconds{step="trim"}': steady(90_000) }, ['RequiteArchiveLate']],
  [{ 'requite_degraded{server="shard 1"}': steady(1) }, ['RequiteDegraded']],
  [{ 'requite_standby_lag_seconds{of="eu"}': rising(60) }, ['RequiteStandbyBehind']],
  [{ 'requite_webhooks_failed{}': '2x10 3x9' }, ['RequiteWebhooksFailed']],
  [{ 'requite_http_requests_total{status="503"}': rising(50) }, ['RequiteHttpErrors']],
  [{ 'requite_http_request_duration_seconds_bucket{route="/feed",le="1"}': rising(900) }, ['RequiteSlowHttp']],
];

test('every alert has a case', () => {
  const names = parse(readFileSync(file, 'utf8')).groups.flatMap(({ rules }) => rules.map(({ alert }) => alert));
  expect(new Set(cases.flatMap(([, firing]) => firing))).toEqual(new Set(names));
});

const withPromtool = test.runIf(hasPromtool || process.env.CI);

withPromtool('promtool accepts the rules', async () => {
  expect(await run(['promtool', 'check', 'rules', '--lint-fatal', file])).toContain('SUCCESS');
});

withPromtool('each trouble fires only its own alerts', async () => {
  const tests = cases.map(([changes, firing]) => ({
    name: JSON.stringify(changes),
    interval: '1m',
    input_series: Object.entries({ ...healthy, ...changes }).map(([series, values]) => ({ series, values })),
    promql_expr_test: [
      {
        expr: 'count by (alertname) (ALERTS{alertstate="firing"})',
        eval_time: '20m',
        exp_samples: firing.map((name) => ({ labels: `{alertname="${name}"}`, value: 1 })),
      },
    ],
  }));
  const path = join(temporaryFolder(), 'cases.yml');
  writeFileSync(path, stringify({ rule_files: [file], evaluation_interval: '1m', tests }));
  expect(await run(['promtool', 'test', 'rules', path])).toContain('SUCCESS');
});
