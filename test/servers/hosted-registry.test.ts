import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import avro from 'avsc';
import { expect, inject, test } from 'vitest';
import { createPublisher } from '../../streams/publisher/publisher.ts';
import { block, like } from '../support/events.ts';
import { patiently } from '../support/kafka.ts';
import { newNamespaceEnv, newWorld, onFinished } from '../support/world.ts';

const registryUrl = () => inject('servers').REQUITE_SCHEMA_REGISTRY_URL;
const ask = async (method: string, path: string, body?: object) =>
  (
    await fetch(registryUrl() + path, {
      method,
      headers: { 'content-type': 'application/json' },
      body: body && JSON.stringify(body),
    })
  ).json();

/** The real registry, behind ACLs that answer as Redpanda's do: 403 for an id that it does not have. */
async function registryWithAcls() {
  const acls = { url: '', forbids: (_path: string) => false };
  const server = createServer(async (request, response) => {
    const body = request.method === 'GET' ? undefined : await text(request);
    const reply = await fetch(registryUrl() + request.url, {
      method: request.method,
      headers: { 'content-type': 'application/json' },
      body,
    });
    const isForbidden = acls.forbids(request.url) || (reply.status === 404 && request.url.startsWith('/schemas/ids/'));
    response.writeHead(isForbidden ? 403 : reply.status, { 'content-type': 'application/json' });
    response.end(isForbidden ? '{"error_code":403,"message":"Forbidden"}' : await reply.text());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onFinished(() => server.close().closeAllConnections());
  acls.url = `http://127.0.0.1:${server.address().port}`;
  return acls;
}

const theirs = {
  type: 'record',
  name: 'Swiped',
  fields: ['type', 'swiper_id', 'swipee_id'].map((name) => ({ name, type: 'string' })),
};

function framed(id: number, event: object) {
  const frame = Buffer.alloc(5);
  frame.writeInt32BE(id, 1);
  return { key: null, value: Buffer.concat([frame, avro.Type.forSchema(theirs).toBuffer(event)]) };
}

test("an app's own schema keeps its subject, and both schemas' records count", async () => {
  const { REQUITE_NAMESPACE } = newNamespaceEnv('test', {});
  const subject = `${REQUITE_NAMESPACE}.swipe-events-value`;
  const { id } = await ask('POST', `/subjects/${subject}/versions`, { schema: JSON.stringify(theirs) });
  await ask('PUT', `/config/${subject}`, { compatibility: 'FULL' });
  const world = await newWorld({ REQUITE_NAMESPACE });
  await world.publish(like('ana', 'ben'));
  await world.publishRaw('swipe-events', framed(id, like('ben', 'ana')));
  await (await world.start()).caughtUp();
  expect(await world.matches()).toHaveLength(1);
  expect(await ask('GET', `/subjects/${subject}/versions`)).toEqual([1]);
});

test('a 403 is a dead letter for an unknown id, and an outage while our own schemas are forbidden too', async () => {
  const acls = await registryWithAcls();
  const world = await newWorld({ REQUITE_SCHEMA_REGISTRY_URL: acls.url, REQUITE_PARTITIONS: '1' });
  const engine = await world.start();
  await world.publishRaw('swipe-events', framed(2 ** 30, like('cho', 'dev')));
  await engine.caughtUp();
  expect(await world.records('dead-letters')).toHaveLength(1);

  const { id } = await ask('POST', `/subjects/${world.settings.namespace}-theirs/versions`, {
    schema: JSON.stringify(theirs),
  });
  acls.forbids = (path) => path.startsWith('/schemas/ids/');
  await world.publishRaw('swipe-events', framed(id, like('ana', 'ben')), framed(id, like('ben', 'ana')));
  await expect.poll(async () => (await engine.status()).warnings.join(), patiently).toContain('registry');
  acls.forbids = () => false;
  await engine.caughtUp();
  expect(await world.matches()).toHaveLength(1);
  expect(await world.records('dead-letters')).toHaveLength(1);
});

test('a publisher needs rights only on the subjects that it uses', async () => {
  const acls = await registryWithAcls();
  const world = await newWorld({ REQUITE_SCHEMA_REGISTRY_URL: acls.url });
  acls.forbids = (path) => !path.includes('swipe-events-value');
  const publisher = await createPublisher(world.settings);
  world.atEnd(publisher.close);
  await publisher.publish(like('ana', 'ben'));
  await expect(publisher.publish(block('ana', 'ben'))).rejects.toThrow(/registry.*(403|Forbidden)/);
});
