import type { Plan } from '../plan.ts';
import { kafkaServers } from './kafka.ts';
import { postgresServers } from './postgres.ts';
import { redisServers } from './redis.ts';
import { registryServer } from './registry.ts';
import type { Server } from './server.ts';

/** In the order to start them: the slow ones first, and a primary before its replica. */
export function serversOf(plan: Plan): Server[] {
  return [registryServer(plan), ...kafkaServers(plan), ...postgresServers(plan), ...redisServers(plan)];
}
