import type { FastifyInstance } from 'fastify';
import type { Context } from '../../../engine/connections.ts';
import { blocks } from '../../../projections/blocks/blocks.ts';
import { type Catalog, editionOf } from '../../../projections/core/catalog.ts';
import { closeCatalog, openCatalog } from '../../../projections/core/open-catalog.ts';
import { feed } from '../../../projections/feed/feed.ts';
import { explain } from '../../../reads/explain.ts';
import { readUserId } from '../../../schemas/fields.ts';
import { pairOf } from '../../../schemas/pair.ts';
import { Problem } from '../../problems.ts';
import { adminLimits } from '../limits.ts';
import type { GeoshardLoads, GeoshardOutlines, Health, Lists, Live, LngLat, PairStory, Rates } from '../shapes.ts';
import { readLand } from './land.ts';
import { newestLetters } from './newest-letters.ts';
import { outlinesOf } from './outlines.ts';
import { sharedReading } from './reading.ts';
import { readRebuilds } from './rebuilds.ts';

interface DashboardSources {
  context: Context;
  status(): Promise<Health>;
  figures(): Promise<Rates>;
}

export function addDashboard(app: FastifyInstance, sources: DashboardSources): void {
  const { context } = sources;
  const { liveKeptMs, listsKeptMs, letterRows, reviewRows } = adminLimits;
  const catalog = openCatalog(context.settings);
  app.addHook('onClose', () => closeCatalog(catalog));

  const live = [
    sharedReading(liveKeptMs, sources.figures),
    sharedReading(liveKeptMs, sources.status),
    sharedReading(liveKeptMs, () => readRebuilds(catalog, context.admin)),
  ] as const;
  app.get('/data/live', async (): Promise<Live> => {
    const [figures, status, rebuilds] = await Promise.all([live[0](), live[1](), live[2]()]);
    return { figures, status, rebuilds };
  });

  const lists = [
    sharedReading(listsKeptMs, () => newestLetters(context, letterRows)),
    sharedReading(listsKeptMs, async () => (await catalog.live(blocks)).audit.flagged(Date.now(), reviewRows)),
    sharedReading(listsKeptMs, () => geoshardLoads(catalog)),
  ] as const;
  app.get('/data/lists', async (): Promise<Lists> => {
    const [deadLetters, review, geoshards] = await Promise.all([lists[0](), lists[1](), lists[2]()]);
    return { deadLetters, review, geoshards };
  });

  app.get('/data/outlines', async (): Promise<GeoshardOutlines> => {
    const row = await catalog.rowOf(feed, 'live');
    return { edition: editionOf(feed, row).id, shards: outlinesOf(catalog.modelOf(feed, row).geoshards) };
  });

  let land: Promise<LngLat[]> | undefined;
  app.get('/data/land', () => {
    land ??= readLand();
    return land;
  });

  app.get<{ Querystring: Record<string, unknown> }>('/data/explain', ({ query }): Promise<PairStory> => {
    const one = readUserId(query.a, 'The first user');
    const other = readUserId(query.b, 'The second user');
    if (one === other) throw new Problem(400, 'bad_request', 'Name two different users.');
    return explain(catalog.stores.shards, pairOf(one, other));
  });
}

async function geoshardLoads(catalog: Catalog): Promise<GeoshardLoads> {
  const row = await catalog.rowOf(feed, 'live');
  const { geoshards, watch } = catalog.modelOf(feed, row);
  const shards = await watch.check(geoshards.tags);
  return { edition: editionOf(feed, row).id, version: geoshards.mapping.version, shards };
}
