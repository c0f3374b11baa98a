import type { FastifyInstance, FastifyReply } from 'fastify';
import { Registry } from 'prom-client';
import { messageOf } from '../../../schemas/errors.ts';
import type { KafkaAdmin } from '../../../stores/kafka/admin.ts';
import type { Log } from '../../../stores/log.ts';
import type { Shards } from '../../../stores/postgres/shards/shards.ts';
import type { Redis } from '../../../stores/redis/redis.ts';
import type { Settings } from '../../../stores/settings.ts';
import { withDeadline } from '../../../stores/timing.ts';
import type { WorkerHealth } from '../../../streams/consumer/worker.ts';
import type { Status } from '../../../streams/status.ts';
import type { Figures } from './figures.ts';
import { type Health, liveness, readiness, storeProbe } from './health.ts';
import { monitoringLimits } from './limits.ts';
import { metricsOf } from './metrics.ts';
import { oneAtATime } from './one-at-a-time.ts';
import { ownFaults } from './own-faults.ts';
import { RequestMetrics } from './request-metrics.ts';

export interface MonitoringSources {
  settings: Settings;
  log: Log;
  admin: KafkaAdmin;
  shards: Shards;
  redis: Redis;
  /** This process's workers. */
  workerHealth: WorkerHealth[];
  status(): Promise<Status>;
  figures: Figures;
}

/** Adds /metrics, /healthz and /readyz. All three answer while a store is down. */
export function addMonitoring(app: FastifyInstance, sources: MonitoringSources): void {
  const { settings, log, admin, shards, redis, workerHealth, figures } = sources;
  const requests = new RequestMetrics(settings.port, app.server);
  const probeStores = storeProbe(admin, shards, settings.redisUrl ? redis : undefined);
  const findOwnFaults = ownFaults(
    shards.primary(0),
    settings.redisUrl ? redis : undefined,
    workerHealth.length > 0 ? 'workers' : 'api',
  );
  const readStatus = oneAtATime(() => sources.status());
  const hasReplica = (shard: number): boolean => shards.replicas[shard] !== undefined;
  const ifInTime = <T>(reading: Promise<T>): Promise<T | undefined> =>
    withDeadline(reading, monitoringLimits.scrapeTimeoutMs, 'A store').catch((error) => {
      log.debug({ reason: messageOf(error) }, 'Some metrics were left out.');
      return undefined;
    });

  app.get('/healthz', (_, reply) => sendHealth(reply, liveness(workerHealth)));
  app.get('/readyz', async (_, reply) => {
    const stores = await probeStores();
    return sendHealth(reply, readiness(workerHealth, stores, await findOwnFaults(stores)));
  });
  app.get('/metrics', async (_, reply) => {
    const [stores, status, values] = await Promise.all([
      probeStores(),
      ifInTime(readStatus()),
      ifInTime(figures.read()),
    ]);
    const scraped = metricsOf({ workerHealth, stores, status, figures: values, hasReplica });
    const registry = Registry.merge([scraped, requests.registry]);
    return reply.type(registry.contentType).send(await registry.metrics());
  });
  app.addHook('onClose', async () => requests.close());
}

function sendHealth(reply: FastifyReply, health: Health): FastifyReply {
  return reply
    .code(health.ok ? 200 : 503)
    .header('cache-control', 'no-store')
    .send(health);
}
