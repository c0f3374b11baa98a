// Events that an app's backend hands over, in place of publishing them to Kafka.

import { checkAttributes } from '../../schemas/attributes.ts';
import { hasCode } from '../../schemas/errors.ts';
import type { Fields } from '../../schemas/fields.ts';
import { asFields, passes, readTime, userIdOrNothing } from '../../schemas/fields.ts';
import { checkFilters } from '../../schemas/filters.ts';
import { holdOfRefused } from '../../schemas/holds.ts';
import { plainFields } from '../../schemas/plain-fields.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { appConfigOf } from '../../stores/config-file.ts';
import { checkInput, checkProfileInput } from '../../streams/publisher/input-event.ts';
import { Problem } from '../problems.ts';
import type { Services } from '../services.ts';
import { forgetErased } from './actions.ts';
import { placeHold } from './profile.ts';

export type IntakeResult = { status: 'recorded' } | { status: 'refused' | 'unavailable'; detail: string };

/** They reach the log in their order. It throws `UNAVAILABLE` if that is all that became of the good ones. */
export async function takeEvents(services: Services, events: unknown[]): Promise<IntakeResult[]> {
  let outage: unknown;
  const results = await Promise.all(
    events.map((event) =>
      takeEvent(services, event).then(
        (): IntakeResult => ({ status: 'recorded' }),
        (error): IntakeResult => {
          if (hasCode(error, 'BAD_EVENT')) return { status: 'refused', detail: error.message };
          if (!hasCode(error, 'UNAVAILABLE', 'CLOSED')) throw error;
          outage = error;
          return { status: 'unavailable', detail: 'A store is down or catching up. Send it again.' };
        },
      ),
    ),
  );
  if (outage && !results.some(({ status }) => status === 'recorded')) throw outage;
  return results;
}

/** It awaits nothing before its write is queued, which keeps the order. */
async function takeEvent(services: Services, event: unknown): Promise<void> {
  const fields = inPlainShape(asFields(event, 'the event'));
  const input = checkInput(fields);
  if (input.kind === 'profile') return takeProfile(services, fields);
  if (input.kind === 'case') return services.recorder.recordCase(input.event);
  await services.recorder.recordAsGiven(input.event);
  if (input.event.type === 'erase') await forgetErased(services, input.event.target);
}

/** As the workers would read it. A protective act with a flaw is left to `checkInput`, which salvages it. */
function inPlainShape(given: Fields): Fields {
  const isWhole = passes(() => {
    const input = checkInput(given);
    if (input.kind === 'profile') checkProfileInput(given, Date.now());
    readTime(given.occurred_at, Date.now());
  });
  return isWhole ? given : plainFields(given);
}

async function takeProfile(services: Services, fields: Fields): Promise<void> {
  const nowMs = Date.now();
  let checked: ReturnType<typeof checkProfileInput>;
  try {
    checked = checkProfileInput(fields, nowMs);
    const declared = appConfigOf(services.settings).attributes;
    if (fields.attributes != null) checkAttributes(asFields(fields.attributes, 'attributes'), declared);
    if (fields.filters != null) checkFilters(asFields(fields.filters, 'filters'), declared);
  } catch (error) {
    const user = userIdOrNothing(fields.user_id);
    const hold = holdOfRefused(fields, nowMs);
    // The only refusal is of someone erased, who needs no hiding.
    if (user && hold)
      await placeHold(services, user, hold).catch((cause) =>
        cause instanceof Problem ? undefined : Promise.reject(cause),
      );
    throw error;
  }
  const { profile, atMs } = checked;
  await services.recorder.recordProfile(profile.user_id as UserId, profile, { atMs });
}
