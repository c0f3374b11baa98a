// Each process that uses Redis keeps a key there, by which another can tell that it has the same Redis.
import type { Redis } from './redis.ts';

// As long as its row in PostgreSQL, so that the successor of a killed process need not wait.
const keptMs = 86_400_000;

const keyOf = (redis: Redis, processId: string): string => `${redis.prefix}{processes}:${processId}`;

export async function writeProcessKey(redis: Redis, processId: string): Promise<void> {
  await redis.use((client) => client.set(keyOf(redis, processId), '', 'PX', keptMs));
}

export function removeProcessKey(redis: Redis, processId: string): Promise<void> {
  return redis.remove([keyOf(redis, processId)]);
}

export async function processesWithKey(redis: Redis, processIds: string[]): Promise<string[]> {
  const found = await redis.use((client) => Promise.all(processIds.map((id) => client.exists(keyOf(redis, id)))));
  return processIds.filter((_, index) => found[index]);
}
