import type { Context } from '../engine/connections.ts';
import { allProjections } from '../projections/all.ts';
import { openModel } from '../projections/core/consumer.ts';
import { closeCatalog, openCatalog } from '../projections/core/open-catalog.ts';
import { loadRanker } from '../reads/ranking/index.ts';
import { messageOf, RequiteError } from '../schemas/errors.ts';
import { EventWriter, inputEncoders } from '../streams/publisher/event-writer.ts';
import { buildApp } from './app.ts';
import { NoticeHub } from './live/notice-hub.ts';
import { openRegions } from './regions/regions.ts';
import { Attempts } from './writes/attempts.ts';
import { Recorder } from './writes/recorder.ts';

export interface ApiServer {
  url: string;
  /** Answers the requests under way first. */
  close(): Promise<void>;
}

export async function startApi({ settings, log, admin, schemas, outboxWakeups }: Context): Promise<ApiServer> {
  if (settings.jwtSecret && Buffer.byteLength(settings.jwtSecret) < 32) {
    log.warn({}, 'REQUITE_JWT_SECRET is short enough to guess. Use at least 32 random bytes.');
  }
  await loadRanker(settings); // A wrong setting fails the start, not the first feed.
  const catalog = openCatalog(settings);
  const notices = new NoticeHub(catalog);
  const closers: (() => unknown)[] = [() => closeCatalog(catalog)];
  const close = async (): Promise<void> => {
    notices.close();
    for (const closer of closers) await closer();
  };
  try {
    // In a new namespace this lets the API serve before any worker has run.
    for (const projection of allProjections) await openModel(await catalog.live(projection), projection, admin);
    const writer = await EventWriter.open(settings, inputEncoders(schemas), settings.readTimeoutMs);
    closers.unshift(() => writer.close());
    const recorder = new Recorder(writer, catalog, outboxWakeups);
    const attempts = new Attempts(catalog.stores.redis, settings);
    const regions = await openRegions(catalog, log);
    const app = await buildApp({ settings, log, catalog, recorder, attempts, notices, regions });
    closers.unshift(() => app.close());
    const url = await app.listen({ host: settings.host, port: settings.port, backlog: 4_096 }).catch((cause) => {
      throw new RequiteError(
        'BAD_SETTING',
        `The API can't listen: ${messageOf(cause)}. Set REQUITE_PORT or REQUITE_HOST.`,
        { cause },
      );
    });
    return { url, close };
  } catch (error) {
    await close();
    throw error;
  }
}
