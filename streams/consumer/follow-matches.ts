import { hasCode } from '../../schemas/errors.ts';
import { KafkaAdmin } from '../../stores/kafka/admin.ts';
import { silentLog } from '../../stores/log.ts';
import type { Offsets } from '../../stores/offsets.ts';
import type { Settings } from '../../stores/settings.ts';
import { backoffMs, sleep } from '../../stores/timing.ts';
import type { LoggedMatchEvent } from '../codec/logged-events.ts';
import type { SchemaCache } from '../codec/schema-cache.ts';
import { EventLog } from '../event-log.ts';

/** Yields the committed match events from a position on, through outages, until `signal` fires. A gap ends it. */
export async function* followMatches(
  settings: Settings,
  schemas: SchemaCache,
  from: Offsets,
  signal: AbortSignal,
): AsyncGenerator<LoggedMatchEvent> {
  const eventLog = new EventLog(new KafkaAdmin(settings), schemas, silentLog);
  const hangUp = (): void => eventLog.admin.close();
  signal.addEventListener('abort', hangUp);
  try {
    for (let position = from, failures = 0; !signal.aborted; ) {
      try {
        for await (const { matches, to } of eventLog.read('A subscription', position, { signal })) {
          yield* matches;
          position = to;
          failures = 0;
        }
      } catch (error) {
        if (!signal.aborted && !hasCode(error, 'UNAVAILABLE')) throw error;
        await sleep(backoffMs(++failures), signal);
      }
    }
  } finally {
    signal.removeEventListener('abort', hangUp);
    hangUp();
  }
}
