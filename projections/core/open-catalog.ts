import { Shards } from '../../stores/postgres/shards/shards.ts';
import { Redis } from '../../stores/redis/redis.ts';
import type { Settings } from '../../stores/settings.ts';
import { Catalog } from './catalog.ts';

/** A catalog on connections of its own, which give up on a store quickly, since someone waits for the answer. */
export function openCatalog(settings: Settings): Catalog {
  const { readTimeoutMs } = settings;
  const shards = new Shards(settings, readTimeoutMs);
  return new Catalog({ settings, shards, db: shards.primary(0), redis: new Redis(settings, readTimeoutMs) });
}

export async function closeCatalog({ stores }: Catalog): Promise<void> {
  await Promise.all([stores.shards.close(), stores.redis.close()]);
}
