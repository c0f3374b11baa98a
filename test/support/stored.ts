// What a namespace holds in Redis and PostgreSQL, taken as a whole.
import type { World } from './world.ts';

async function redisKeys({ connections: { redis } }: World) {
  const keys = [];
  for await (const page of redis.scan(`${redis.prefix}*`)) keys.push(...page);
  return [...new Set(keys)];
}

/** Swaps the namespace's keys at one stroke, as a flush or a restart does. On a cluster, at one stroke for each tag. */
async function replaceKeys(world: World, dumps: [string, Buffer][]) {
  const { redis } = world.connections;
  const script = `
    for _, key in ipairs(redis.call('KEYS', KEYS[1])) do redis.call('DEL', key) end
    for at = 1, #ARGV, 2 do redis.call('RESTORE', ARGV[at], 0, ARGV[at + 1]) end`;
  const tagOf = (key: string) => /\{.*?\}/.exec(key)?.[0] ?? '';
  const keys = [...(await redisKeys(world)), ...dumps.map(([key]) => key)];
  const tags = (await redis.isCluster()) ? [...new Set(keys.map(tagOf))] : [''];
  const dumpsOf = (tag: string) => dumps.filter(([key]) => tag === '' || tagOf(key) === tag).flat();
  await redis.use((client) =>
    Promise.all(tags.map((tag) => client.eval(script, 1, `${redis.prefix}*${tag}*`, ...dumpsOf(tag)))),
  );
}

export const flushRedis = (world: World) => replaceKeys(world, []);

/** Returns a way to put the keys back as they are now. Those that expire are left out. */
export async function snapshotRedis(world: World) {
  const keys = await redisKeys(world);
  const dumps = await world.connections.redis.use((client) =>
    Promise.all(
      keys.map(async (key) => ((await client.pttl(key)) === -1 ? [[key, await client.dumpBuffer(key)]] : [])),
    ),
  );
  return () => replaceKeys(world, dumps.flat() as [string, Buffer][]);
}

export const wipePostgres = ({ db }: World) => db.query(`drop schema "${db.schema}" cascade`);

const wholeValue = {
  string: ['GET'],
  hash: ['HGETALL'],
  set: ['SMEMBERS'],
  zset: ['ZRANGE', 0, -1],
  list: ['LRANGE', 0, -1],
  none: ['GET'],
};

/** The tables and Redis keys whose names or contents match. */
export async function placesHolding(world: World, pattern: RegExp) {
  const { db, redis } = world.connections;
  const places = [];
  for (const { name } of await db.query('select tablename as name from pg_tables where schemaname = $1', [db.schema])) {
    if (pattern.test(JSON.stringify(await db.query(`select one::text from requite.${name} as one`)))) places.push(name);
  }
  const search = async (client, key: string) => {
    const [command, ...rest] = wholeValue[await client.type(key)];
    if (pattern.test(`${key} ${await client.call(command, key, ...rest)}`)) places.push(key.slice(redis.prefix.length));
  };
  const keys = await redisKeys(world);
  await redis.use((client) => Promise.all(keys.map((key) => search(client, key))));
  return places.sort();
}
