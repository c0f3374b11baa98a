// Under load, a region is cut off and killed, its standby is promoted, and the region's tail is merged.
import { setMaxListeners } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { eventsIn } from '../faults/checker/events.ts';
import { newWitness } from '../faults/checker/log.ts';
import { type Dice, diceFor } from '../faults/dice.ts';
import { openEvidence } from '../faults/evidence.ts';
import { finalViewsOf } from '../faults/final-views.ts';
import { newFleet } from '../faults/fleet.ts';
import { type History, newHistory } from '../faults/history.ts';
import { httpClient } from '../faults/http-client.ts';
import { kafkaClient } from '../faults/kafka-client.ts';
import { startFlakyReceiver } from '../faults/receiver.ts';
import { settingsOf } from '../faults/run.ts';
import { newApp } from '../faults/traffic/app.ts';
import { repeat } from '../faults/traffic/traffic.ts';
import { until } from '../faults/until.ts';
import { portOf, type Site, startSite } from './site.ts';
import { missingFrom, verdictOf } from './verdict.ts';

const namespace = 'drill';
const users = Array.from({ length: 300 }, (_, number) => `u${number}`);
const pairEveryMs = 10;
const loadMs = 15_000;
/** The link fails this long before the region does, so that there is a tail. */
const cutOffMs = 2_000;
const roles = ['matcher', 'relay', 'projections', 'webhooks', 'regions'];

async function startRequite(
  name: string,
  site: Site,
  variables: object,
  history: History,
  note: (text: string) => void,
) {
  const env = { ...site.env, ...settingsOf(namespace), ...variables };
  const fleet = newFleet('dist', env, roles, (text) => note(`${name} ${text}`), site.inside);
  await Promise.all([fleet.start('worker-1'), fleet.start('api')]);
  await site.expose(portOf(fleet.apiUrl()));
  const kafka = await kafkaClient(site, namespace, history, `${name}-`);
  onTestFinished(kafka.close);
  await kafka.useNewSchema();
  const witness = newWitness(site, namespace);
  onTestFinished(witness.stop);
  return { fleet, kafka, witness };
}

test('a standby takes over from a region that is killed, and nothing acknowledged is lost', async () => {
  const { note, save } = openEvidence(`drill_${Date.now()}`);
  const history = newHistory();
  const [here, there] = await Promise.all([startSite(), startSite()]);
  const receiver = await startFlakyReceiver(1, history);
  for (const site of [here, there]) await site.reach(portOf(receiver.env.REQUITE_WEBHOOK_URL));
  const link = [];
  for (const port of here.logPorts) link.push(await there.reach(port));

  const file = join(there.dir, 'regions.json');
  const outbound = { brokers: here.brokers, topic: `${namespace}.region-events` };
  const entry = { name: 'eu', outbound, schema_registry_url: here.env.REQUITE_SCHEMA_REGISTRY_URL };
  writeFileSync(file, JSON.stringify({ regions: [entry] }));
  const region = await startRequite('region', here, receiver.env, history, note);
  const following = { ...receiver.env, REQUITE_STANDBY_OF: 'eu', REQUITE_REGIONS_FILE: file };
  const standby = await startRequite('standby', there, following, history, note);
  await Promise.all(users.map(region.kafka.publishProfile));
  await region.fleet.caughtUp();

  let serving = region;
  const http = httpClient(() => serving.fleet.apiUrl());
  const { signal } = new AbortController();
  setMaxListeners(0, signal);
  const app = newApp(http, history, signal);
  const pairs = diceFor('pairs').shuffled(users.flatMap((one, at) => users.slice(0, at).map((other) => [one, other])));
  const swipe = (dice: Dice, type: string, actor: string, target: string) =>
    (dice.chance(0.3) ? app.write : serving.kafka.publish)({ type, actor, target }, dice);
  async function meet(dice: Dice) {
    const [one, other] = pairs.pop();
    await swipe(dice, 'like', one, other);
    await sleep(dice.between(0, 4_000));
    await swipe(dice, dice.pick(['like', 'pass']), other, one);
    if (!dice.chance(0.1)) return;
    await sleep(dice.between(0, 4_000));
    await app.write({ type: 'block', actor: one, target: other }, dice);
  }
  const stopLoad = repeat('drill', pairEveryMs, meet, 5_000, Number.POSITIVE_INFINITY);
  onTestFinished(async () => void (await stopLoad()));

  await sleep(loadMs);
  for (const bridge of link) bridge.cut();
  await sleep(cutOffMs);
  const killedAtMs = Date.now();
  await Promise.all([region.fleet.killAll(), here.killServers()]);
  const promotion = await standby.fleet.command('promote', '--force');
  expect(promotion.code, promotion.text).toBe(0);
  serving = standby;
  const promotedAtMs = Date.now();
  const { answeredAtMs } = await until('a write', () =>
    history.acks.find(({ id, sentAtMs }) => !id && sentAtMs > promotedAtMs),
  );

  await Promise.all([sleep(loadMs), here.startServers()]);
  const lost = await region.witness.read();
  const missing = missingFrom(await standby.witness.read(), eventsIn(lost));
  for (const bridge of link) bridge.restore();
  const merge = await standby.fleet.command('merge');
  expect(merge.code, merge.text).toBe(0);
  await stopLoad();
  receiver.recover();
  await standby.fleet.caughtUp();
  await until('the last webhooks', async () => {
    const { text } = await standby.fleet.command('status', '--json');
    return JSON.parse(text).webhooks.waiting === 0;
  });

  const promoted = await standby.witness.read();
  const views = await finalViewsOf(http, users);
  save({ history, lost, promoted, views });
  const { violations, matches, announcedBefore } = verdictOf(history, lost, promoted, views);
  const seconds = (answeredAtMs - killedAtMs) / 1000;
  console.table({
    'Acknowledged events': history.acks.length,
    'Standing matches': matches,
    'Matches that the lost region announced': announcedBefore,
    'Webhook tries': history.tries.length,
    'Seconds without service': seconds,
    'Events in the tail': missing.length,
    '… blocks': missing.filter(({ type }) => type === 'block').length,
    Violations: violations.length,
  });
  expect(violations).toEqual([]);
  expect(standby.fleet.crashes).toEqual([]);
  expect(Math.min(missing.length, announcedBefore, matches)).toBeGreaterThan(0);
});
