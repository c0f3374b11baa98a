import { hasCode } from '../../schemas/errors.ts';
import { Breaker } from '../../stores/breaker.ts';
import type { KafkaAdmin } from '../../stores/kafka/admin.ts';
import type { EventWriter } from '../../streams/publisher/event-writer.ts';

export type Writer = Pick<EventWriter, 'write' | 'writeProfile'>;

/** Refuses at once while no broker answers, or with the error that `refusal` gives. Otherwise the order of the calls is kept. */
export function guardedWriter(writer: Writer, admin: KafkaAdmin, refusal: () => Error | undefined): Writer {
  const breaker = new Breaker(() => admin.topicStates(['swipe-events']));
  async function guarded<T>(write: () => Promise<T>): Promise<T> {
    const refused = refusal();
    if (refused) throw refused;
    if (breaker.isOpen) await breaker.check();
    try {
      return await write();
    } catch (error) {
      if (hasCode(error, 'UNAVAILABLE')) breaker.open(error);
      throw error;
    }
  }
  return {
    write: (event) => guarded(() => writer.write(event)),
    writeProfile: (userId, profile, options) => guarded(() => writer.writeProfile(userId, profile, options)),
  };
}
