import type { FastifyInstance } from 'fastify';
import { editionId } from '../../../projections/core/edition-table.ts';
import type { Editions } from '../../../projections/core/editions.ts';
import type { Feed } from '../../../projections/feed/feed.ts';
import type { ReadSide } from '../../../projections/read-side.ts';
import { explain } from '../../../reads/explain.ts';
import { readUserId } from '../../../schemas/fields.ts';
import { pairOf } from '../../../schemas/pair.ts';
import type { KafkaAdmin } from '../../../stores/kafka/admin.ts';
import type { SchemaCache } from '../../../streams/codec/schema-cache.ts';
import { Problem } from '../../problems.ts';
import { adminLimits } from '../limits.ts';
import type { GeoshardLoads, GeoshardOutlines, Health, Lists, Live, LngLat, PairStory, Rates } from '../shapes.ts';
import { readLand } from './land.ts';
import { LazyRecorder } from './lazy-recorder.ts';
import { addModeration } from './moderation-routes.ts';
import { newestLetters } from './newest-letters.ts';
import { outlinesOf } from './outlines.ts';
import { sharedReading } from './reading.ts';
import { readRebuilds } from './rebuilds.ts';
import { addWebhooks } from './webhook-routes.ts';

interface DashboardSources {
  stores: ReadSide;
  admin: KafkaAdmin;
  schemas: SchemaCache;
  status(): Promise<Health>;
  figures(): Promise<Rates>;
}

export function addDashboard(app: FastifyInstance, sources: DashboardSources): void {
  const { stores, admin, schemas } = sources;
  const { liveKeptMs, listsKeptMs, letterRows, reviewRows } = adminLimits;
  const recorder = new LazyRecorder(stores, schemas);
  app.addHook('onClose', () => recorder.close());

  const readStatus = sharedReading(liveKeptMs, sources.status);
  const live = [
    sharedReading(liveKeptMs, sources.figures),
    readStatus,
    sharedReading(liveKeptMs, () => readRebuilds(stores.projections, admin)),
  ] as const;
  app.get('/data/live', async (): Promise<Live> => {
    const [figures, status, rebuilds] = await Promise.all([live[0](), live[1](), live[2]()]);
    return { figures, status, rebuilds };
  });

  addModeration(app, stores, recorder);
  addWebhooks(app, stores.db, readStatus.invalidate);

  const lists = [
    sharedReading(listsKeptMs, () => newestLetters(admin, stores.db, letterRows)),
    sharedReading(listsKeptMs, async () => (await stores.blocks.live()).audit.flagged(Date.now(), reviewRows)),
    sharedReading(listsKeptMs, () => geoshardLoads(stores.feed)),
  ] as const;
  app.get('/data/lists', async (): Promise<Lists> => {
    const [deadLetters, review, geoshards] = await Promise.all([lists[0](), lists[1](), lists[2]()]);
    return { deadLetters, review, geoshards };
  });

  app.get('/data/outlines', async (): Promise<GeoshardOutlines> => {
    const row = await stores.feed.liveRow();
    return { edition: editionId(row), shards: outlinesOf(stores.feed.modelOf(row).geoshards) };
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
    return explain(stores, pairOf(one, other));
  });
}

async function geoshardLoads(feed: Editions<Feed>): Promise<GeoshardLoads> {
  const row = await feed.liveRow();
  const { geoshards, watch } = feed.modelOf(row);
  const shards = await watch.check(geoshards.tags);
  return { edition: editionId(row), version: geoshards.mapping.version, shards };
}
