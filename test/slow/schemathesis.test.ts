import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { appConfig, configFile, newApiWorld, serviceKey, startHttp } from '../support/http.ts';
import { python, run, temporaryFolder } from '../support/tools.ts';

test('Schemathesis finds no server error, and no answer that the OpenAPI document does not allow', async ({ skip }) => {
  if (!process.env.CI && spawnSync(python, ['-c', 'import schemathesis']).status !== 0) {
    skip('Set REQUITE_TEST_PYTHON to a Python that has schemathesis.');
  }
  const world = await newApiWorld({
    REQUITE_REQUESTS_PER_MINUTE: '1000000',
    REQUITE_CONFIG: configFile({ ...appConfig, default_plan: 'gold' }),
  });
  const { as, url } = await startHttp(world);
  await Promise.all([as('ana').putProfile(), as('ben').putProfile(), as('ben').like('ana'), as('cho').like('ana')]);
  await Promise.all([as('ana').like('cho'), as('ana').block('dev')]);

  const fuzz = async (bearer: string, ...selection: string[]) =>
    run(
      [
        ...[python, '-m', 'schemathesis.cli', 'run', `${url}/api/v1/openapi.json`, ...selection],
        ...['--header', `Authorization: Bearer ${bearer}`],
        ...['--seed', '1', '--max-examples', process.env.REQUITE_TEST_EXAMPLES ?? '10'],
        ...['--phases', 'examples,coverage,fuzzing', '--suppress-health-check', 'all'],
        ...['--generation-database', 'none', '--max-redirects', '0', '--request-timeout', '60', '--no-color'],
        // No schema can rule out a repeated swipe, a minor's birth date or a made-up cursor, which rightly get 400.
        ...['--checks', 'all', '--exclude-checks', 'positive_data_acceptance'],
      ],
      { cwd: temporaryFolder(), env: { NO_PROXY: '127.0.0.1' } },
    ).catch((error) => expect.fail(`${error.stdout}${error.stderr}`));

  // The stream never ends, and an erasure would turn every later write into a 410.
  const report = await fuzz(
    await as('ana').token,
    '--exclude-tag',
    'service',
    '--exclude-operation-id',
    'streamEvents',
    '--exclude-operation-id',
    'eraseMe',
  );
  expect(report).toMatch(/Tested: \d\d/);
  expect((await as('ana').get('/users/me')).status).toBe(200);
  await as('ana').report('ben');
  expect(await fuzz(serviceKey, '--include-tag', 'service')).toMatch(/Tested: 7/);
  await fuzz(await as('ben').token, '--include-operation-id', 'eraseMe');
  expect((await as('ben').get('/users/me')).status).toBe(404);
});
