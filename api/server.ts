import { markReadyIfCaughtUp } from '../projections/core/consumer.ts';
import { closeReadSide, openReadSide } from '../projections/read-side.ts';
import { AuditLog } from '../reads/feed/audit-log.ts';
import { loadRanker } from '../reads/ranking/index.ts';
import { messageOf, RequiteError } from '../schemas/errors.ts';
import { ifRedisDown } from '../stores/redis/unavailable.ts';
import type { Settings } from '../stores/settings.ts';
import type { Wakeups } from '../stores/wakeup.ts';
import type { EventLog } from '../streams/event-log.ts';
import { matcherPosition } from '../streams/matcher/matcher.ts';
import { EventWriter, inputEncoders } from '../streams/publisher/event-writer.ts';
import { lineageOf } from '../streams/standby-topic.ts';
import { buildApp } from './app.ts';
import { NoticeHub } from './live/notice-hub.ts';
import { openRegions } from './regions/regions.ts';
import { StandbyGate } from './standby-gate.ts';
import { Attempts } from './writes/attempts.ts';
import { DoubtResolver } from './writes/doubt.ts';
import { guardedWriter } from './writes/guarded-writer.ts';
import { Quotas } from './writes/quotas.ts';
import { Recorder } from './writes/recorder.ts';

export interface ApiServer {
  url: string;
  /** Answers the requests under way first. */
  close(): Promise<void>;
}

/** It opens connections of its own to PostgreSQL and Redis, which give up sooner than a worker's. */
export async function startApi(settings: Settings, eventLog: EventLog, outboxWakeups: Wakeups): Promise<ApiServer> {
  const { admin, schemas, log } = eventLog;
  await loadRanker(settings); // A wrong setting fails the start, not the first feed.
  const stores = openReadSide(settings);
  const notices = new NoticeHub(stores);
  const audit = new AuditLog(settings);
  const closers: (() => unknown)[] = [() => audit.close(), () => closeReadSide(stores)];
  const close = async (): Promise<void> => {
    notices.close();
    for (const closer of closers) await closer();
  };
  try {
    // In a new namespace this lets the API serve before any worker has run.
    await Promise.all([stores.editionTable.rows(), stores.shards.map()]);
    for (const editions of stores.projections) {
      const opening = editions.open().then((model) => markReadyIfCaughtUp(model, editions.projection, admin));
      await opening.catch(async (error) =>
        (await stores.shards.down()).length > 0 ? undefined : ifRedisDown()(error),
      );
    }
    const writer = await EventWriter.open(settings, inputEncoders(schemas), settings.readTimeoutMs);
    closers.unshift(() => writer.close());
    const standby = new StandbyGate(settings, stores.shards);
    const lineage = await lineageOf(admin);
    const recorder = new Recorder(
      guardedWriter(writer, admin, () => standby.refusal()),
      stores,
      outboxWakeups,
    );
    const attempts = new Attempts(stores.redis, settings);
    const quotas = new Quotas(stores.redis);
    const doubts = new DoubtResolver(eventLog, [matcherPosition(stores.shards), stores.seen.position], recorder);
    const regions = openRegions(stores, log);
    const app = await buildApp({
      settings,
      log,
      stores,
      recorder,
      attempts,
      quotas,
      doubts,
      notices,
      audit,
      regions,
      standby,
      lineage,
    });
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
