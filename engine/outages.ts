// Which servers do not answer this process, and what that costs.

import { messageOf } from '../schemas/errors.ts';
import { limits } from '../stores/limits.ts';
import { withDeadline } from '../stores/timing.ts';
import type { Outage } from '../streams/status.ts';
import type { Connections } from './connections.ts';

type Servers = Pick<Connections, 'settings' | 'admin' | 'shards' | 'redis' | 'schemas'>;

const effects = {
  kafka: 'Writes fail, and matching waits. Reads go on.',
  postgres: 'Reads fail. Swipes are taken, and their matches follow.',
  shard: "Reads of its people fail, and feeds leave them out. Their swipes are taken, and everyone else's go on.",
  redis: 'Feeds, who liked me, rewinds and exports fail for its users. All else goes on.',
  registry: 'Records in a new schema wait. All else goes on.',
};

export async function findOutages({ settings, admin, shards, redis, schemas }: Servers): Promise<Outage[]> {
  const map = await shards.map().catch(() => undefined);
  const members = map?.members ?? [0];
  const postgres = members.map((shard) => {
    const [server, effect] = members.length > 1 ? [`shard ${shard}`, effects.shard] : ['PostgreSQL', effects.postgres];
    return ask({ store: 'postgres', server, effect }, shards.primary(shard).query('select'));
  });
  const found = await Promise.all([
    ask({ store: 'kafka', server: 'Kafka', effect: effects.kafka }, admin.topicStates(['swipe-events'])),
    ...postgres,
    settings.redisUrl ? ask({ store: 'redis', server: 'Redis', effect: effects.redis }, redis.ping()) : [],
    ask({ store: 'registry', server: 'the registry', effect: effects.registry }, schemas.verify()),
  ]);
  return found.flat();
}

function ask(outage: Omit<Outage, 'error'>, answer: Promise<unknown>): Promise<Outage[]> {
  return withDeadline(answer, limits.outageProbeMs, 'It').then(
    () => [],
    (error) => [{ ...outage, error: messageOf(error) }],
  );
}
