// Calls to the HTTP API, as a user's app makes them.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { signToken } from '../../api/auth.ts';
import type { Role } from '../../engine/roles.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { newWorld, onFinished, type World } from './world.ts';

export const jwtSecret = 'a secret that is only for the tests of Requite';
export const serviceKey = 'a-service-key-that-is-only-for-the-tests';
export const everyRole = ['matcher', 'relay', 'projections', 'api'] as const;

export const newApiWorld = (variables: Record<string, string> = {}) =>
  newWorld({ REQUITE_JWT_SECRET: jwtSecret, REQUITE_SERVICE_KEYS: serviceKey, ...variables });

export const profileOf = (name: string, more = {}) => ({ name, birth_date: '1995-04-12', gender: 'woman', ...more });

/** `path` follows /api/v1. A body that is a string is sent as it is. */
export async function call(url: string, method: string, path: string, body?: unknown, headers = {}) {
  const response = await fetch(`${url}/api/v1${path}`, {
    method,
    headers: { ...(body !== undefined && { 'content-type': 'application/json' }), ...headers },
    body: typeof body === 'string' ? body : JSON.stringify(body),
  });
  const text = await response.text();
  return {
    status: response.status,
    headers: Object.fromEntries(response.headers),
    text,
    body: text && JSON.parse(text),
  };
}

let usersMade = 0;

export type Http = Awaited<ReturnType<typeof startHttp>>;

/** Starts an engine, by default the API alone. `as('ana')` is Ana's client of it. */
export async function startHttp(world: World, roles: Iterable<Role> = ['api'], overrides = {}) {
  const engine = await world.start({ roles: [...roles] }, overrides);
  const as = (user: string, claims = {}) => clientOf(world, engine.url, user, claims);
  return {
    ...engine,
    as,
    service: backendOf(engine.url),
    /** The client of a user whom no other test knows, for tests that share a world. */
    newUser: (claims = {}) => as(`user${++usersMade}`, claims),
  };
}

/** Calls as the app's own backend makes them. */
export function backendOf(url: string, key = serviceKey) {
  const send = (method: string, path: string, body?: unknown, headers = {}) =>
    call(url, method, path, body, { authorization: `Bearer ${key}`, ...headers });
  return {
    send,
    /** A user route. */
    as: (user: string, plan?: string) => (method: string, path: string, body?: unknown) =>
      send(method, path, body, { 'requite-user': user, ...(plan && { 'requite-plan': plan }) }),
    pair: async (one: string, other: string) => (await send('GET', `/service/pairs/${one}/${other}`)).body,
    ban: (user: string, reason?: string) => send('PUT', `/service/bans/${user}`, reason && { reason }),
    unban: (user: string) => send('DELETE', `/service/bans/${user}`),
    banOf: async (user: string) => (await send('GET', `/service/bans/${user}`)).body,
    /** The queue's first page, or its entries about one person. */
    reports: async (about?: string) =>
      (await send('GET', '/service/reports?limit=50')).body.reports?.filter(
        ({ user_id }) => user_id === (about ?? user_id),
      ),
    resolve: (id: string, body?: object) => send('POST', `/service/reports/${id}/resolve`, body),
    publish: (...events: unknown[]) => send('POST', '/service/events', { events }),
  };
}

/** A file for REQUITE_CONFIG. */
export function configFile(config: unknown) {
  const dir = mkdtempSync(join(tmpdir(), 'requite-config-'));
  onFinished(() => rmSync(dir, { recursive: true, force: true }));
  writeFileSync(join(dir, 'config.json'), typeof config === 'string' ? config : JSON.stringify(config));
  return join(dir, 'config.json');
}

export const appConfig = {
  attributes: {
    height_cm: { type: 'number', min: 100, max: 250 },
    smokes: { type: 'choice', values: ['no', 'sometimes', 'yes'] },
    languages: { type: 'choices', values: ['de', 'en', 'pt'] },
    verified: { type: 'flag', set_by: 'service' },
    ideal_sunday: { type: 'text' },
  },
  plans: {
    free: { daily_likes: 2, daily_super_likes: 0, rewind: false },
    plus: { daily_likes: 2 },
    gold: { sees_likers: true },
  },
  default_plan: 'free',
};

export function clientOf(world: World, url: string, user: string, claims = {}) {
  const token = signToken(world.settings, user as UserId, 3_600, claims);
  const signed = async (headers: object) => ({ authorization: `Bearer ${await token}`, ...headers });
  const send = async (method: string, path: string, body?: unknown, headers = {}) =>
    call(url, method, path, body, await signed(headers));
  const swipe = (fields: object) => (swipee_id: string, key?: string) =>
    send('POST', '/swipes', { swipee_id, ...fields }, key ? { 'idempotency-key': key } : {});
  return {
    id: user,
    token,
    send,
    get: (path: string) => send('GET', path),
    delete: (path: string) => send('DELETE', path),
    putProfile: (name = user, more = {}) => send('PUT', '/users/me', profileOf(name, more)),
    like: swipe({ liked: true }),
    superLike: swipe({ liked: true, super: true }),
    pass: swipe({ liked: false }),
    rewind: (key?: string) => send('POST', '/swipes/rewind', undefined, key ? { 'idempotency-key': key } : {}),
    block: (user_id: string, reason?: string) => send('POST', '/blocks', { user_id, reason }),
    report: (user_id: string, more = {}) => send('POST', '/reports', { user_id, reason: 'spam', ...more }),
    patch: (patch: unknown) => send('PATCH', '/users/me', patch),
    listen: async (lastEventId?: string) =>
      listen(world, url, await signed(lastEventId ? { 'last-event-id': lastEventId } : {})),
  };
}

/** Resolves once the stream has given its starting id. `next(n)` waits for n more events. */
async function listen(world: World, url: string, headers: Record<string, string>) {
  const response = await fetch(`${url}/api/v1/events`, { headers });
  if (response.status !== 200) throw new Error(`${response.status}: ${await response.text()}`);
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  const close = () => reader.cancel().catch(() => {});
  world.atEnd(close);
  let rest = '';

  async function nextBlock() {
    while (!rest.includes('\n\n')) {
      const { value, done } = await reader.read();
      if (done) throw new Error('The stream has ended.');
      rest += value;
    }
    const [block] = rest.split('\n\n', 1);
    rest = rest.slice(block.length + 2);
    return Object.fromEntries([...block.matchAll(/^(\w+): (.*)$/gm)].map(([, name, value]) => [name, value]));
  }

  const first = await nextBlock();
  const stream = {
    first,
    lastEventId: first.id,
    close,
    async next(count = 1) {
      const events = [];
      while (events.length < count) {
        const { id, event, data } = await nextBlock();
        stream.lastEventId = id ?? stream.lastEventId;
        if (event) events.push({ event, ...JSON.parse(data) });
      }
      return events;
    },
  };
  return stream;
}
