// The entry point `requite/publisher`.

import { hasCode, RequiteError } from '../../schemas/errors.ts';
import type { InputEvent } from '../../schemas/events.ts';
import { asFields, type Fields, readUserId, userIdOrNothing } from '../../schemas/fields.ts';
import { holdOfRefused } from '../../schemas/holds.ts';
import { readTrace } from '../../schemas/trace.ts';
import { isForbidden } from '../../stores/kafka/kafkajs.ts';
import { type Log, silentLog } from '../../stores/log.ts';
import { resolveSettings, type Settings } from '../../stores/settings.ts';
import { type EventWriter, openWriter } from './event-writer.ts';
import { checkInput, checkProfileInput } from './input-event.ts';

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

/** Connects to Kafka, and creates the topics and registers the schemas if nobody has yet. */
export async function createPublisher(given: Partial<Settings>, log: Log = silentLog): Promise<Publisher> {
  const writer = await openWriter(resolveSettings(given), log);

  let closed = false;

  function write(event: InputEvent, trace: string | undefined): Promise<unknown> {
    const fields = asFields(event, 'the event');
    const input = checkInput(fields);
    if (input.kind === 'profile') return writeProfile(writer, fields);
    if (input.kind === 'case') return writer.write(input.event);
    const checked = input.event;
    if (trace) checked.trace = trace;
    const written = writer.enqueue(checked);
    if (checked.type !== 'erase') return written;
    // For a publisher with no right to profiles, the workers write the tombstone.
    const removed = writer
      .writeProfile(checked.target, null)
      .catch((error) => (isForbidden(error) ? undefined : Promise.reject(error)));
    return Promise.all([written, removed]);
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

/** A profile that is refused still hides its user, if it asks for that. */
async function writeProfile(writer: EventWriter, fields: Fields): Promise<void> {
  const nowMs = Date.now();
  try {
    const { profile, atMs } = checkProfileInput(fields, nowMs);
    await writer.writeProfile(profile.user_id, profile, { atMs });
  } catch (error) {
    const userId = userIdOrNothing(fields.user_id);
    const hold = hasCode(error, 'BAD_EVENT') && holdOfRefused(fields, nowMs);
    if (userId && hold)
      await writer.writeRefusedProfile(
        userId,
        hold === 'under_age' ? { birth_date: fields.birth_date } : { visibility: 'paused' },
      );
    throw error;
  }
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
