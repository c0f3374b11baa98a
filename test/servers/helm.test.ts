// No cluster runs here. The chart is rendered, and its containers' commands are run as processes.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { parse, parseAllDocuments } from 'yaml';
import { freePort } from '../../tools/local-stack/ports.ts';
import { appConfig, backendOf, serviceKey } from '../support/http.ts';
import { patiently } from '../support/kafka.ts';
import { blocksOf } from '../support/manual.ts';
import { has, run, temporaryFolder } from '../support/tools.ts';
import { newWorld } from '../support/world.ts';

const chart = 'deploy/requite';
const adminToken = 'an-admin-token-only-for-the-tests';

async function helm(command: string[], values: object) {
  const path = join(temporaryFolder(), 'values.json');
  writeFileSync(path, JSON.stringify({ image: { repository: 'example/requite' }, ...values }));
  return run(['helm', ...command, chart, '--values', path]);
}

async function render(values: object) {
  return parseAllDocuments(await helm(['template', 'requite'], values)).map((document) => document.toJS());
}

describe.skipIf(!has('helm'))('the chart', () => {
  test("passes the linter with the manual's values", async () => {
    const values = {
      ...parse(blocksOf('deploying', ['yaml'])[0].code),
      monitoring: { enabled: true },
      config: appConfig,
    };
    expect(await helm(['lint', '--strict'], values)).toContain('0 chart(s) failed');
  });

  test('has the API and the workers apart, each with a budget, and runs nothing as root', async () => {
    const objects = await render({ monitoring: { enabled: true } });
    const of = (wanted: string) => objects.filter(({ kind }) => kind === wanted);
    const pods = [...of('Deployment'), ...of('Job')].map(({ spec }) => spec.template.spec);
    expect(pods.map(({ containers }) => containers[0].args.join(' '))).toEqual([
      'run api',
      'run sources matcher relay',
      'run projections regions webhooks reconciler archive',
      'migrate',
    ]);
    expect(pods.map(({ securityContext }) => securityContext.runAsNonRoot)).toEqual([true, true, true, true]);
    expect(of('PodDisruptionBudget').map(({ spec }) => spec.selector)).toEqual(
      of('Deployment').map(({ spec }) => spec.selector),
    );
    expect(of('Job')[0].metadata.annotations['helm.sh/hook']).toBe('pre-install,pre-upgrade');
    expect(of('Secret')).toEqual([]);
    expect(of('PodMonitor')[0].spec.podMetricsEndpoints[0].authorization.credentials.key).toBe('REQUITE_METRICS_TOKEN');
    expect(of('PrometheusRule')[0].spec).toEqual(parse(readFileSync('docs/alerts.yml', 'utf8')));
  });

  test('gives commands and settings that make a match', async () => {
    const world = await newWorld();
    const { REQUITE_DATABASE_URL, REQUITE_REDIS_URL, REQUITE_PORT, ...plain } = world.env;
    const secret = {
      REQUITE_DATABASE_URL,
      REQUITE_REDIS_URL,
      REQUITE_ADMIN_TOKEN: adminToken,
      REQUITE_SERVICE_KEYS: serviceKey,
    };
    const settings = { ...plain, REQUITE_REQUESTS_PER_MINUTE: 1_000_000, REQUITE_FENCE: true };
    const links = {
      REQUITE_PORT: 'tcp://10.0.0.7:80',
      REQUITE_SERVICE_HOST: '10.0.0.7',
      REQUITE_API_PORT_80_TCP: 'tcp://10.0.0.8:80',
    };
    const ports = [await freePort([])];

    // Each pod would have an address of its own, so each is rendered with another admin port.
    async function start(name: string) {
      ports.push(await freePort(ports));
      const objects = await render({ settings, config: appConfig, api: { port: ports[0] }, adminPort: ports.at(-1) });
      const [container] = objects.find(({ kind, metadata }) => /Deployment|Job/.test(kind) && metadata.name === name)
        .spec.template.spec.containers;
      const env = Object.fromEntries(container.env.map(({ name, value }) => [name, value]));
      for (const { mountPath } of container.volumeMounts) {
        const folder = temporaryFolder();
        writeFileSync(
          join(folder, 'config.json'),
          objects.find(({ kind }) => kind === 'ConfigMap').data['config.json'],
        );
        env.REQUITE_CONFIG = env.REQUITE_CONFIG.replace(mountPath, folder);
      }
      expect(container.envFrom).toEqual([{ secretRef: { name: 'requite' } }]);
      return { container, process: world.spawn(container.args, { ...links, ...secret, ...env }) };
    }

    expect(await (await start('requite-migrate')).process.exited).toMatchObject({ code: 0, stderr: '' });
    const pods = [await start('requite-api'), await start('requite-matching'), await start('requite-projections')];
    for (const { container } of pods) {
      for (const { httpGet } of [container.startupProbe, container.livenessProbe, container.readinessProbe]) {
        const { containerPort } = container.ports.find(({ name }) => name === httpGet.port);
        await expect
          .poll(async () => (await fetch(`http://127.0.0.1:${containerPort}${httpGet.path}`)).status, {
            ...patiently,
            interval: 250,
          })
          .toBe(200);
      }
    }

    const service = backendOf(`http://127.0.0.1:${ports[0]}`);
    await service.as('ana')('POST', '/swipes', { swipee_id: 'ben', liked: true });
    await service.as('ben')('POST', '/swipes', { swipee_id: 'ana', liked: true });
    await expect.poll(() => world.matchEvents(), patiently).toHaveLength(1);
    expect((await service.as('ana')('POST', '/swipes/rewind')).status).toBe(403); // The config's default plan allows none.
    for (const { process } of pods) process.child.kill('SIGTERM');
    for (const { process } of pods)
      expect(await process.exited).toMatchObject({ code: 0, stderr: expect.not.stringContaining('not a setting') });
  });
});
