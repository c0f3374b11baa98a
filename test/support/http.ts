// Calls to the HTTP API, as a user's app makes them.
import { signToken } from '../../api/auth.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { newWorld, type World } from './world.ts';

export const jwtSecret = 'a secret that is only for the tests of Requite';
export const everyRole = ['matcher', 'relay', 'projections', 'api'] as const;

export const newApiWorld = (variables: Record<string, string> = {}) =>
  newWorld({ REQUITE_JWT_SECRET: jwtSecret, ...variables });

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
export async function startHttp(world: World, roles: Iterable<(typeof everyRole)[number]> = ['api'], overrides = {}) {
  const engine = await world.start({ roles: [...roles] }, overrides);
  const as = (user: string, claims = {}) => clientOf(world, engine.url, user, claims);
  return {
    ...engine,
    as,
    /** The client of a user whom no other test knows, for tests that share a world. */
    newUser: (claims = {}) => as(`user${++usersMade}`, claims),
  };
}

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

  const stream = {
    lastEventId: (await nextBlock()).id,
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
