// Who may call a route.

import type { FastifyContextConfig, FastifyRequest } from 'fastify';
import type { ReadSide } from '../projections/read-side.ts';
import { isBuiltIn } from '../reads/ranking/index.ts';
import type { Restriction } from '../reads/visibility.ts';
import { restrictionOf } from '../reads/visibility.ts';
import { ifUnavailable } from '../schemas/errors.ts';
import { Admission } from './admission.ts';
import { Authenticator, refused } from './auth.ts';
import { apiLimits } from './limits.ts';
import { closeAtExpiry } from './long-answers.ts';
import { Overload, type Priority } from './overload.ts';
import { Problem } from './problems.ts';
import { countAgainst } from './rate-limit.ts';
import type { ServiceKeys } from './service-keys.ts';
import type { App, Services } from './services.ts';

const refusals: Record<Restriction, string> = {
  banned: 'This user is banned.',
  under_age: 'This user is hidden for their age, until a profile gives an age of at least 18.',
};

const isRead = ({ method }: FastifyRequest): boolean => method === 'GET' || method === 'HEAD';

function priorityOf({ isFeed, openToRestricted }: FastifyContextConfig): Priority {
  if (isFeed) return 'feed';
  return openToRestricted ? 'protective' : 'ordinary';
}

export function requireUser(
  app: App,
  keys: ServiceKeys,
  { settings, stores }: Pick<Services, 'settings' | 'stores'>,
): void {
  const authenticator = new Authenticator(settings);
  const rate = { what: 'requests', most: settings.requestsPerMinute, windowMs: 60_000 };
  const feedRate = { what: 'feeds', most: settings.feedsPerMinute, windowMs: 60_000 };
  const admission = new Admission();
  const overload = new Overload(isBuiltIn(settings.ranker) ? 0 : settings.rankerTimeoutMs);
  app.decorateRequest('caller');
  app.addHook('onRequest', async (request, reply) => {
    reply.header('cache-control', 'no-store');
    const { config } = request.routeOptions;
    if (!config.isStream) reply.raw.once('close', overload.admit(priorityOf(config)));
    await admission.turn();
    request.caller = keys.callerOf(request.headers) ?? (await authenticator.callerOf(request.headers.authorization));
    const { user } = request.caller;
    await Promise.all([
      countAgainst(stores.redis, user, rate),
      config.isFeed && countAgainst(stores.redis, user, feedRate),
      !config.openToErased && stores.names.requireOwnKey(user),
    ]);
    if (config.isStream) closeAtExpiry(reply.raw, request.caller.expiresAtMs);
    if (isRead(request) || config.openToErased) return;
    // If it can't be told, the workers drop the write.
    if ((await stores.erased.among(() => [user], apiLimits.erasureCheckMs).catch(ifUnavailable))?.has(user)) {
      throw new Problem(410, 'erased', 'This user was erased.');
    }
  });
}

/** Add it after `sendHome`: only the home is sure to know that a hold was lifted. */
export function refuseRestrictedWrites(app: App, stores: Pick<ReadSide, 'shards' | 'profiles'>): void {
  app.addHook('preValidation', async (request) => {
    const { openToRestricted, correctsAge } = request.routeOptions.config;
    if (isRead(request) || openToRestricted) return;
    const restriction = await restrictionOf(stores, request.caller.user);
    if (restriction === 'under_age' && correctsAge?.(request.body)) return;
    if (restriction) throw new Problem(403, restriction, refusals[restriction]);
  });
}

export function requireKey(app: App, keys: ServiceKeys): void {
  app.addHook('onRequest', async (request, reply) => {
    reply.header('cache-control', 'no-store');
    if (!keys.areIn(request.headers)) throw refused('Send a service key, as "Authorization: Bearer KEY".');
  });
}

export function refuseOnStandby(app: App, { settings, standby }: Pick<Services, 'settings' | 'standby'>): void {
  if (!settings.standbyOf) return;
  app.addHook('onRequest', async (request) => {
    if (!isRead(request) || request.routeOptions.config.isStream) await standby.pass();
  });
}
