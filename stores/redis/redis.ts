import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import type { Redis as Client, RedisOptions } from 'ioredis';
import { messageOf, RequiteError } from '../../schemas/errors.ts';
import { Breaker } from '../breaker.ts';
import { onePer } from '../gather.ts';
import { limits } from '../limits.ts';
import { required, type Settings } from '../settings.ts';
import { type Layout, RedisCluster } from './cluster.ts';
import { corked, newClient, opened } from './connection.ts';
import { isReply, redisUnavailable } from './unavailable.ts';

export type Argument = string | number | Buffer;

interface Connection {
  client: Client;
  cluster?: RedisCluster;
  /** A cluster, or a proxy in front of one: a command's keys must share a hash tag. */
  isSharded: boolean;
}

export class Script {
  readonly source: string;
  readonly sha: string;

  /** The files and texts are joined in the order given. */
  constructor(...parts: (URL | string)[]) {
    this.source = parts.map((part) => (part instanceof URL ? readFileSync(part, 'utf8') : part)).join('\n');
    this.sha = createHash('sha1').update(this.source).digest('hex');
  }
}

/** The same script, which does not see the last of its keys. */
const withGuardKey = onePer(
  ({ source }: Script): Script =>
    new Script('local GIVEN, KEYS = KEYS, {} for at = 1, #GIVEN - 1 do KEYS[at] = GIVEN[at] end', source),
);

/**
 * One Redis server or a cluster, whichever the URL leads to. A command that may have run is never sent again: it fails,
 * and the caller starts over. One that timed out may still run, so every write must be safe to repeat.
 */
export class Redis {
  /** Starts every key of the namespace. */
  readonly prefix: string;
  readonly #settings: Settings;
  readonly #timeoutMs: number;
  #connection: Promise<Connection> | undefined;
  /** For one server. A cluster has one for each node. */
  readonly #breaker = new Breaker(() => this.#probe());
  #isCluster = false;
  #closed = false;

  constructor(settings: Settings, timeoutMs: number) {
    this.prefix = settings.namespace ? `${settings.namespace}:requite:` : 'requite:';
    this.#settings = settings;
    this.#timeoutMs = timeoutMs;
  }

  use<T>(work: (client: Client) => Promise<T>): Promise<T> {
    return this.#connected(({ client }) => work(client));
  }

  /**
   * `declared` are the keys that the script touches. They must share a hash tag, unless there is no cluster.
   * While their slot is being migrated some are on each node, and a script would miss them or stop half-way. So on a
   * cluster the call also names a key that never exists, for which both nodes refuse it until the slot is whole again.
   */
  run<T>(
    script: Script,
    declared: string | string[],
    values: Argument[],
    reply: 'text' | 'bytes' = 'text',
  ): Promise<T> {
    return this.#connected(({ client, cluster }) => {
      const call = (reply === 'text' ? client.call : client.callBuffer).bind(client) as Client['call'];
      const own = typeof declared === 'string' ? [declared] : declared;
      const keys = cluster ? [own.length + 1, ...own, `${own[0]}\n`] : [own.length, ...own];
      const { sha, source } = cluster ? withGuardKey(script) : script;
      return call('evalsha', [sha, ...keys, ...values]).catch((error) => {
        if (!messageOf(error).startsWith('NOSCRIPT')) throw error;
        return call('eval', [source, ...keys, ...values]);
      }) as Promise<T>;
    });
  }

  /** Throws unless every primary answers. */
  async ping(): Promise<void> {
    await this.#connected<unknown>(({ client, cluster }) => cluster?.ping() ?? client.ping());
  }

  /** Of a cluster, the primaries that have failed and have answered no probe since. */
  async downNodes(): Promise<string[]> {
    return this.#isCluster ? this.#connected(async ({ cluster }) => cluster?.downNodes() ?? []) : [];
  }

  /** Also behind a proxy. */
  isCluster(): Promise<boolean> {
    return this.#connected(async ({ isSharded }) => isSharded);
  }

  /** The keys that match a glob, in pages, on every node. A key may come twice, but none is left out. */
  async *scan(pattern: string): AsyncGenerator<string[]> {
    const layout = (): Promise<Layout> =>
      this.#connected(async ({ client, cluster }) => cluster?.layout() ?? { primaries: [client], version: '' });
    // Keys may have moved to a node that was done already, so a changed layout is gone through again.
    for (let now = await layout(), done: string | undefined; now.version !== done; now = await layout()) {
      for (const node of now.primaries) {
        let cursor = '0';
        do {
          const [next, keys] = await this.use(() => node.scan(cursor, 'MATCH', pattern, 'COUNT', 2_000));
          cursor = next;
          if (keys.length > 0) yield keys;
        } while (cursor !== '0');
      }
      done = now.version;
    }
  }

  async remove(keys: string[]): Promise<void> {
    if (keys.length === 0) return;
    await this.#connected<unknown>(({ client, isSharded }) =>
      isSharded ? Promise.all(keys.map((key) => client.unlink(key))) : client.unlink(keys),
    );
  }

  async removeAll(pattern: string): Promise<void> {
    for await (const keys of this.scan(pattern)) await this.remove(keys);
  }

  async close(): Promise<void> {
    this.#closed = true;
    const connection = await this.#connection?.catch(() => undefined);
    if (connection?.cluster) await connection.cluster.close();
    else connection?.client.disconnect();
  }

  #connected<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    required(this.#settings, 'redisUrl');
    return this.#breaker.isOpen ? this.#breaker.check().then(() => this.#onConnection(work)) : this.#onConnection(work);
  }

  #onConnection<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    if (this.#closed) return Promise.reject(new RequiteError('CLOSED', 'The connection to Redis was closed.'));
    this.#connection ??= this.#connect(this.#settings.redisUrl!);
    const connecting = this.#connection;
    return connecting
      .then((connection) => {
        this.#isCluster = connection.cluster !== undefined;
        corked(connection.client);
        return work(connection);
      })
      .catch((cause) => {
        if (/\b(READONLY|MASTERDOWN)\b/.test(messageOf(cause))) this.#abandon(connecting);
        const error = redisUnavailable(cause);
        if (!isReply(cause) && !this.#isCluster && !this.#closed) this.#breaker.open(error);
        throw error;
      });
  }

  #probe(): Promise<unknown> {
    return this.#onConnection(({ client }) => client.ping()).catch(
      (error) => isReply(error.cause ?? {}) || Promise.reject(error),
    );
  }

  /** After a failover, the address leads to the new primary, and this connection still to the old. A cluster redirects instead. */
  #abandon(connecting: Promise<Connection>): void {
    const leave = ({ client, cluster }: Connection): void => {
      if (cluster || this.#connection !== connecting) return;
      this.#connection = undefined;
      client.disconnect();
    };
    connecting.then(leave, () => {});
  }

  #connect(url: string): Promise<Connection> {
    const forget = (): void => {
      if (this.#connection === connecting) this.#connection = undefined;
    };
    const connecting = connect(url, this.#optionsFor(url), this.prefix, forget);
    connecting.catch(forget);
    return connecting;
  }

  #optionsFor(url: string): RedisOptions {
    const caFile = this.#settings.redisTlsCaFile;
    return {
      lazyConnect: true,
      enableOfflineQueue: false,
      autoResendUnfulfilledCommands: false,
      maxRetriesPerRequest: 0,
      retryStrategy: () => null,
      connectTimeout: Math.min(this.#timeoutMs, limits.connectTimeoutMs),
      commandTimeout: this.#timeoutMs,
      socketTimeout: this.#timeoutMs * 2, // A connection that has gone silent is replaced.
      tls: url.startsWith('rediss:') ? { ca: caFile && readFileSync(caFile) } : undefined,
    };
  }
}

async function connect(url: string, options: RedisOptions, prefix: string, onEnd: () => void): Promise<Connection> {
  const single = await newClient(url, options);
  const { host, port, username, password } = single.options;
  // Only a cluster has further addresses, and its first may be the node that is down.
  const others = new URL(url).searchParams.getAll('addr');
  if (others.length === 0) {
    await opened(single);
    const info = await single.info('cluster').catch((error) => {
      if (error.name === 'ReplyError') return ''; // An account may lack the right to ask.
      single.disconnect();
      throw error;
    });
    if (!info.includes('cluster_enabled:1')) {
      single.once('end', onEnd);
      return {
        client: single,
        isSharded: new URL(url).searchParams.has('sharded') || (await refusesMixedTags(single, prefix)),
      };
    }
    single.disconnect();
  }
  const cluster = new RedisCluster([`${host}:${port}`, ...others], { ...options, username, password });
  return { client: await cluster.client(), cluster, isSharded: true };
}

/** A proxy passes for one server, until a script names keys on two of its shards. */
function refusesMixedTags(client: Client, prefix: string): Promise<boolean> {
  const keys = Array.from({ length: 16 }, (_, tag) => `${prefix}{${tag}}`);
  return client.eval('return 0', keys.length, ...keys).then(
    () => false,
    (error) => /CROSSSLOT|same (slot|shard|node)/i.test(messageOf(error)),
  );
}
