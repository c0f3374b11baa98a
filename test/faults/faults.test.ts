import { writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { shapeFromEnv } from '../support/shapes.ts';
import { demand } from '../support/tools.ts';
import { copyBuild, type Patch } from './build-copy.ts';
import { groupBy } from './checker/events.ts';
import { type Plan, parseSeeds, planOf } from './plan.ts';
import { report } from './report.ts';
import { type Outcome, run } from './run.ts';
import { type Servers, startServers } from './servers.ts';

const seeds = parseSeeds(process.env.REQUITE_TEST_FAULT_SEEDS || '1-20');
const shape = { brokers: 3, ...shapeFromEnv() };
const distributed = shape.redisNodes > 1;
let servers: Servers;
let build: ReturnType<typeof copyBuild>;

beforeAll(async () => {
  if (seeds.some((seed) => planOf(seed, distributed).archive)) demand('weed');
  build = copyBuild();
  servers = await startServers(shape, process.env.REQUITE_TEST_FAULT_STACK);
});

afterAll(async () => {
  build?.remove();
  await servers?.stop();
});

describe('G1 to G9 hold', () => {
  const outcomes: Outcome[] = [];
  let begun = 0;
  afterAll(() => console.log(`\n${report(outcomes, begun - outcomes.length, distributed)}\n`));

  test.each(seeds)('with seed %i', async (seed) => {
    begun++;
    const startMs = Date.now();
    const outcome = await run(servers, build.dir, planOf(seed, distributed));
    outcomes.push(outcome);
    // For a run that is cut short.
    writeFileSync(join(tmpdir(), 'requite-fault-report.md'), report(outcomes, begun - outcomes.length, distributed));
    const { counts, violations } = outcome;
    const seconds = Math.round((Date.now() - startMs) / 1000);
    const answered = `${counts.owedAndAnswered} of ${counts.owedRequests} owed answers`;
    console.error(
      `Seed ${seed}: ${counts.acknowledged} events, ${violations.length} violations, ${answered}, ${seconds} s`,
    );
    expect(violations).toEqual([]);
    expect(counts.matches).toBeGreaterThan(0);
    if (outcome.plan.archive) expect(counts.trimmed).toBeGreaterThan(0);
    expect(counts.reads).toBeGreaterThan(0);
    expect(counts.webhooksOwed).toBeGreaterThan(0);
  });

  test('with seeds taken together, 99% of the requests that need no faulty part are answered', () => {
    const refused = outcomes.flatMap((outcome) => outcome.refused);
    for (const [what, { length }] of groupBy(refused, String)) console.error(`Refused ${length} times: ${what}`);
    const sum = (name: string) => outcomes.reduce((all, { counts }) => all + counts[name], 0);
    expect(sum('owedAndAnswered') / sum('owedRequests')).toBeGreaterThanOrEqual(0.99);
    expect(sum('answeredInFault') / sum('owedInFault')).toBeGreaterThanOrEqual(0.99);
  });
});

describe('the checker fails without', () => {
  async function expectViolation(
    expected: RegExp,
    plan: Pick<Plan, 'faults' | 'variables' | 'raceEveryMs'>,
    patch?: Patch,
  ) {
    const { dir, remove } = copyBuild(patch);
    onTestFinished(remove);
    const { violations } = await run(servers, dir, { seed: 0, reconciler: false, ...plan });
    const found = violations.filter((violation) => expected.test(violation));
    console.error(`${expect.getState().currentTestName}: ${found.length} such as ${found[0]}`);
    expect(found).not.toEqual([]);
  }

  test('the fence', () =>
    expectViolation(/^G2: lost/, { faults: Array(3).fill('Replica paused'), variables: { REQUITE_FENCE: 'false' } }));

  test("the relay's transaction", () =>
    expectViolation(
      /^G2: doubled/,
      { faults: Array(6).fill('Kafka replies dropped') },
      {
        // The events and the position are no longer committed together.
        file: 'streams/relay/relay.js',
        from: 'const written = await this.#transactor.commit(records, batch);',
        to: `const written = await this.#transactor.commit(records, this.#position);
          await this.#transactor.commit([], batch);`,
      },
    ));

  test('the block check', () =>
    expectViolation(
      /^G4: /,
      { faults: Array(8).fill('Replica paused') }, // They only make the run last.
      { file: 'reads/visibility.js', from: '!blocked.has(other) && !isSevered(state)', to: 'true' },
    ));

  test('the salvage of protective acts', () =>
    expectViolation(
      /^G8: /,
      { faults: Array(2).fill('Replica paused') },
      {
        // A flawed act is then a dead letter.
        file: 'schemas/salvage.js',
        from: 'isWhole ? fields : { ...fields, ...sound }',
        to: 'isWhole ? fields : {}',
      },
    ));

  test("the webhooks' bookmark in Kafka", () =>
    expectViolation(
      /^Webhook: lost/,
      { faults: ['Replica paused', 'PostgreSQL wiped'] },
      {
        // It then says only how far the log was read, and not what is undelivered.
        file: 'webhooks/bookmark.js',
        from: 'bookmarkOf(next_offset, pending ?? [])',
        to: 'bookmarkOf(next_offset, [])',
      },
    ));

  test('the check before each webhook', () =>
    expectViolation(
      /^Webhook: tried despite/,
      { faults: Array(2).fill('Replica paused') },
      { file: 'webhooks/sender.js', from: 'const failure = isDue ?', to: 'const failure = true ?' },
    ));

  test('the pair lock', () =>
    expectViolation(
      /^Race: /,
      // A lost reply holds one of the two writes up between the log and the stores.
      { faults: Array(10).fill('Kafka replies dropped'), raceEveryMs: 25 },
      {
        file: 'api/writes/pair-lock.js',
        from: 'const id = nextId();',
        to: 'return work({ isInDoubt: false, write: (record) => record() }); const id = nextId();',
      },
    ));
});
