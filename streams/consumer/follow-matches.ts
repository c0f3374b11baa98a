import { hasCode } from '../../schemas/errors.ts';
import { LogReader } from '../../stores/kafka/log-reader.ts';
import type { Offsets } from '../../stores/offsets.ts';
import type { Settings } from '../../stores/settings.ts';
import { backoffMs, sleep } from '../../stores/timing.ts';
import { decodeRecords } from '../codec/decode.ts';
import type { LoggedMatchEvent } from '../codec/logged-events.ts';
import type { SchemaCache } from '../codec/schema-cache.ts';

/** Yields the committed match events from a position on, through outages, until `signal` fires. */
export async function* followMatches(
  settings: Settings,
  schemas: SchemaCache,
  from: Offsets,
  signal: AbortSignal,
): AsyncGenerator<LoggedMatchEvent> {
  for (let position = from, failures = 0; !signal.aborted; ) {
    const reader = new LogReader(settings, position);
    const interrupt = (): void => reader.close();
    signal.addEventListener('abort', interrupt);
    try {
      while (!signal.aborted) {
        const { records, to } = await reader.read();
        yield* (await decodeRecords(records, schemas)).matches;
        position = to;
        failures = 0;
      }
    } catch (error) {
      if (!hasCode(error, 'UNAVAILABLE', 'CLOSED')) throw error;
      await sleep(backoffMs(++failures), signal);
    } finally {
      signal.removeEventListener('abort', interrupt);
      reader.close();
    }
  }
}
