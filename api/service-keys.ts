import { timingSafeEqual } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { readUserId } from '../schemas/fields.ts';
import type { Settings } from '../stores/settings.ts';
import type { Caller } from './auth.ts';
import { bearerOf } from './auth.ts';
import { isPlanName, planOf } from './plans.ts';
import { Problem } from './problems.ts';
import { digestOf } from './secrets.ts';

export const actingHeaders = { user: 'requite-user', plan: 'requite-plan' } as const;

/** The keys of the app's own backend. */
export class ServiceKeys {
  readonly #settings: Settings;
  readonly #digests: Buffer[];

  constructor(settings: Settings) {
    this.#settings = settings;
    this.#digests = (settings.serviceKeys ?? []).map(digestOf);
  }

  areIn({ authorization }: IncomingHttpHeaders): boolean {
    const given = this.#digests.length > 0 && bearerOf(authorization);
    if (!given) return false;
    const digest = digestOf(given);
    return this.#digests.some((known) => timingSafeEqual(known, digest));
  }

  /** Whom a request with a key acts as. Without a key it is undefined, whatever the other headers say. */
  callerOf(headers: IncomingHttpHeaders): Caller | undefined {
    if (!this.areIn(headers)) return undefined;
    if (!headers[actingHeaders.user])
      throw new Problem(400, 'no_user', 'With a service key, name the user in Requite-User.');
    const user = readUserId(headers[actingHeaders.user], 'Requite-User');
    const plan = headers[actingHeaders.plan]?.toString() || undefined;
    if (plan !== undefined && !isPlanName(this.#settings, plan)) {
      throw new Problem(400, 'unknown_plan', 'Requite-Plan names no plan of REQUITE_CONFIG.');
    }
    return {
      user,
      plan: planOf(this.#settings, plan),
      isService: true,
      region: undefined,
      expiresAtMs: Number.POSITIVE_INFINITY,
    };
  }
}
