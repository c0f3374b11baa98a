// Damage for the recovery tools to repair.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import avro from 'avsc';
import { moveMatcherCheckpoints } from '../../streams/matcher/checkpoints.ts';
import { appendBatch } from '../../streams/matcher/pair-store.ts';
import type { World } from './world.ts';

/** Does what a matcher does whose every check misses: it stores the swipes and moves on. */
export async function loseMatches({ connections }: World) {
  for await (const batch of connections.eventLog.replay('test', {
    from: {},
    to: await connections.admin.ends(['swipe-events']),
  })) {
    await appendBatch(connections.shards, batch.swipes);
    await moveMatcherCheckpoints(connections.shards, batch, new Map());
  }
}

/** The real registry, but it fails its first few registrations, and answers 404 for the paths that it is told to hide. */
export async function forgetfulRegistry(world: World, failures = 0) {
  let hidden: RegExp | undefined;
  const server = createServer(async (request, response) => {
    const body = (await text(request)) || undefined;
    const headers = { 'content-type': 'application/vnd.schemaregistry.v1+json' };
    if (request.url.endsWith('/versions') && failures-- > 0) return response.writeHead(500, headers).end('{}');
    if (hidden?.test(request.url)) return response.writeHead(404, headers).end('{"message":"not found"}');
    const answer = await fetch(world.settings.schemaRegistryUrl + request.url, {
      method: request.method,
      headers,
      body,
    });
    response.writeHead(answer.status, headers).end(await answer.text());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  world.atEnd(() => server.close().closeAllConnections());
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    hide(paths: RegExp | undefined) {
      hidden = paths;
    },
  };
}

/** An event whose fields are all strings, in a schema that is newly registered for it. */
export async function foreignAvro({ settings }: World, event: Record<string, string>, key: string | null = null) {
  const name = `${settings.namespace}_${event.type}`;
  const schema = {
    type: 'record' as const,
    name,
    fields: Object.keys(event).map((name) => ({ name, type: 'string' })),
  };
  const answer = await fetch(`${settings.schemaRegistryUrl}/subjects/${name}/versions`, {
    method: 'POST',
    headers: { 'content-type': 'application/vnd.schemaregistry.v1+json' },
    body: JSON.stringify({ schema: JSON.stringify(schema) }),
  });
  const frame = Buffer.alloc(5);
  frame.writeInt32BE((await answer.json()).id, 1);
  return { key: key && Buffer.from(key), value: Buffer.concat([frame, avro.Type.forSchema(schema).toBuffer(event)]) };
}

/** Has a good event dead-lettered, by workers whose registry did not know its schema yet. */
export async function deadLetterFor(world: World, event: Record<string, string>) {
  const registry = await forgetfulRegistry(world);
  registry.hide(/^\/schemas\/ids\//);
  const isProfile = event.type === 'profile';
  const record = await foreignAvro(world, event, isProfile ? event.user_id : null);
  const [delivery] = await world.publishRaw(isProfile ? 'profile-events' : 'swipe-events', record);
  const engine = await world.start(
    { roles: [isProfile ? 'projections' : 'matcher'] },
    { schemaRegistryUrl: registry.url },
  );
  await engine.caughtUp().finally(engine.stop);
  return delivery;
}
