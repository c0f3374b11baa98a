// The entry point `requite/publisher`.

import { blockTypes, swipeTypes } from '../../schemas/avro-types.ts';
import { RequiteError } from '../../schemas/errors.ts';
import type { InputEvent } from '../../schemas/events.ts';
import { asFields, readChoice, readTime, readUserId } from '../../schemas/fields.ts';
import { eventIdSource } from '../../schemas/ids.ts';
import { parseBlock, parseSwipe } from '../../schemas/pair-event.ts';
import { parseProfile } from '../../schemas/profile.ts';
import { readTrace } from '../../schemas/trace.ts';
import { type Log, silentLog } from '../../stores/log.ts';
import { resolveSettings, type Settings } from '../../stores/settings.ts';
import { openWriter } from './event-writer.ts';

export { RequiteError } from '../../schemas/errors.ts';
export { type Settings, settingsFromEnv } from '../../stores/settings.ts';

export interface Publisher {
  /**
   * Resolves once every in-sync broker has the event. Events given together share a batch, so don't await each before
   * giving the next. It rejects with `BAD_EVENT`, or with `UNAVAILABLE` after 30 s without progress. A W3C
   * `traceparent` is carried on to the match event that the event causes.
   */
  publish(event: InputEvent, options?: { traceparent?: string }): Promise<void>;
  removeProfile(userId: string): Promise<void>;
  /** Waits for the events that are under way. */
  close(): Promise<void>;
}

const inputTypes = [...swipeTypes, ...blockTypes, 'profile'] as const;

/** Connects to Kafka, and creates the topics and registers the schemas if nobody has yet. */
export async function createPublisher(given: Partial<Settings>, log: Log = silentLog): Promise<Publisher> {
  const writer = await openWriter(resolveSettings(given), log);
  const nextId = eventIdSource();
  let closed = false;

  function write(event: InputEvent, trace: string | undefined): Promise<unknown> {
    const fields = asFields(event, 'the event');
    const type = fields.type == null && 'liked' in fields ? 'like' : readChoice(fields.type, 'type', inputTypes);
    const nowMs = Date.now();
    if (type === 'profile') {
      const profile = parseProfile(fields, nowMs);
      return writer.writeProfile(profile.user_id, profile, readTime(fields.occurred_at, nowMs));
    }
    const parse = (blockTypes as readonly string[]).includes(type) ? parseBlock : parseSwipe;
    const parsed = parse(fields, { partition: 0, offset: 0, timestampMs: nowMs });
    // Kafka's clock times the event. An id of ours makes a batch that had to be sent twice count once.
    const id = fields.event_id == null ? nextId() : parsed.id;
    const untimed = { type: parsed.type, actor: parsed.actor, target: parsed.target, reason: parsed.reason, id, trace };
    if (trace) parsed.trace = trace;
    const written = writer.enqueue(fields.occurred_at == null ? untimed : parsed);
    return type === 'erase' ? Promise.all([written, writer.writeProfile(parsed.target, null)]) : written;
  }

  function checkOpen(): void {
    if (closed) throw new RequiteError('CLOSED', 'The publisher was closed.');
  }

  return {
    // Not async: the events of a batch share one promise, and a promise each would double the cost of publishing.
    publish(event, options) {
      try {
        checkOpen();
        return withoutValue(write(event, readTrace(options?.traceparent)));
      } catch (error) {
        return Promise.reject(error);
      }
    },
    async removeProfile(userId) {
      checkOpen();
      await writer.writeProfile(readUserId(userId, 'userId'), null);
    },
    close() {
      closed = true;
      return writer.close();
    },
  };
}

const emptied = new WeakMap<Promise<unknown>, Promise<void>>();

function withoutValue(promise: Promise<unknown>): Promise<void> {
  if (!emptied.has(promise))
    emptied.set(
      promise,
      promise.then(() => {}),
    );
  return emptied.get(promise)!;
}
