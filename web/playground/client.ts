// One person's use of the HTTP API, as an app of yours would make it.
import type { Player } from '../../api/admin/shapes.ts';
import { Refusal, request, sleep, whenVisible } from '../shared/requests.ts';
import { logTraffic } from './traffic.ts';

export interface Person {
  id: string;
  name?: string;
  age?: number;
  bio?: string;
  distance_km?: number;
}

export type Notice =
  | { event: 'match'; match_id: string; user?: Person }
  | { event: 'unmatch'; match_id: string }
  | { event: 'remove_card'; user_id: string };

export const nameOf = ({ id, name }: Person): string => name ?? id;

export class Client {
  readonly #player: Player;
  readonly #stop: AbortSignal;

  constructor(player: Player, stop: AbortSignal) {
    this.#player = player;
    this.#stop = stop;
  }

  /** For the reads that keep lists fresh, which would drown the rest in the traffic log. */
  async read<T>(path: string): Promise<T> {
    return (await this.#request(path)).json();
  }

  async call<T>(method: string, path: string, body?: object, note = ''): Promise<T> {
    const startMs = performance.now();
    const log = (status: number): void => {
      const details = [status || 'no answer', note, `${Math.round(performance.now() - startMs)} ms`].filter(Boolean);
      if (!this.#stop.aborted) logTraffic(this.#player.name, `${method} ${path}`, details.join(' · '));
    };
    const response = await this.#request(path, { method, body: body && JSON.stringify(body) }).catch((error) => {
      log(error instanceof Refusal ? error.status : 0);
      throw error;
    });
    log(response.status);
    return response.status === 204 ? (undefined as T) : response.json();
  }

  /**
   * Follows the event stream, and resolves once it is open. `EventSource` can't send a token. A hidden tab lets go
   * of its stream, since a browser allows an origin only six connections, and later goes on from the last id.
   */
  listen(onNotice: (notice: Notice) => void, onConnected: (connected: boolean) => void): Promise<void> {
    const { promise: opened, resolve } = Promise.withResolvers<void>();
    let lastId = '';
    const follow = async (signal: AbortSignal): Promise<void> => {
      const response = await this.#request('/events', { signal }, lastId ? { 'last-event-id': lastId } : {});
      for await (const { id, event, data } of blocksOf(response)) {
        lastId = id ?? lastId;
        onConnected(true);
        resolve();
        if (!event || !data) continue;
        logTraffic(this.#player.name, `event: ${event}`, 'pushed by GET /events', true);
        onNotice({ event, ...JSON.parse(data) });
      }
    };
    void (async () => {
      while (await whenVisible().then(() => !this.#stop.aborted)) {
        const hidden = new AbortController();
        document.addEventListener('visibilitychange', () => hidden.abort(), { signal: hidden.signal });
        await follow(AbortSignal.any([this.#stop, hidden.signal])).catch(() => {});
        hidden.abort();
        onConnected(false);
        await sleep(1_000);
      }
    })();
    return opened;
  }

  #request(path: string, init: RequestInit = {}, more: Record<string, string> = {}): Promise<Response> {
    const headers = new Headers({ authorization: `Bearer ${this.#player.token}`, ...more });
    if (init.body) headers.set('content-type', 'application/json');
    return request(`/api/v1${path}`, { signal: this.#stop, ...init, headers });
  }
}

async function* blocksOf(response: Response): AsyncGenerator<Partial<Record<'id' | 'event' | 'data', string>>> {
  const reader = response.body!.pipeThrough(new TextDecoderStream()).getReader();
  let rest = '';
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const blocks = (rest + chunk.value).split('\n\n');
    rest = blocks.pop()!;
    for (const block of blocks) yield Object.fromEntries(block.split('\n').map((line) => line.split(/: (.*)/s, 2)));
  }
}
