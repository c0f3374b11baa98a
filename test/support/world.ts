// A namespace on the shared servers. It ends, with all that was opened through it, when its test does, or its
// `describe` if it was made in `setUpOnce`.
import { randomBytes } from 'node:crypto';
import { inject } from 'vitest';
import { Connections } from '../../engine/connections.ts';
import { type EngineOptions, startEngine } from '../../engine/engine.ts';
import { removeNamespace } from '../../engine/remove-namespace.ts';
import type { Topic } from '../../schemas/topics.ts';
import { readRange } from '../../stores/kafka/log-reader.ts';
import type { OutgoingRecord } from '../../stores/kafka/outgoing-record.ts';
import { Sender } from '../../stores/kafka/sender.ts';
import { silentLog } from '../../stores/log.ts';
import { type Settings, settingsFromEnv } from '../../stores/settings.ts';
import { decodeRecords } from '../../streams/codec/decode.ts';
import { standingMatches } from '../../streams/matcher/standing-matches.ts';
import { createPublisher, type Publisher } from '../../streams/publisher/publisher.ts';
import { onFinished, setUpOnce } from './lifecycle.ts';
import { spawnRequite } from './processes.ts';

export type World = Awaited<ReturnType<typeof newWorld>>;

export { onFinished, setUpOnce };

/** The shared servers' settings, for a new namespace whose name starts with `prefix`. */
export function newNamespaceEnv(prefix: string, variables: Record<string, string>): Record<string, string> {
  return {
    ...inject('servers'),
    REQUITE_NAMESPACE: `${prefix}${randomBytes(5).toString('hex')}`,
    REQUITE_PARTITIONS: '3',
    REQUITE_PORT: '0',
    REQUITE_READ_TIMEOUT_MS: '15000', // The machine may be busy with other tests.
    REQUITE_KAFKA_SESSION_TIMEOUT_MS: '3000',
    ...variables,
  };
}

/** `variables` override the shared servers' settings. An empty string unsets one. */
export async function newWorld(variables: Record<string, string> = {}) {
  const env = newNamespaceEnv('test', variables);
  const settings = settingsFromEnv(env);
  const connections = new Connections(settings, silentLog);
  const cleanUps: (() => unknown)[] = [];
  const atEnd = (cleanUp: () => unknown) => void cleanUps.unshift(cleanUp);
  onFinished(async () => {
    for (const cleanUp of cleanUps) await cleanUp();
    await removeNamespace(connections).catch(() => {}); // The test may have ended its servers.
    await connections.close();
  });
  await connections.prepare();
  let publisher: Promise<Publisher> | undefined;

  async function records(topic: Topic) {
    const all = [];
    const starts = await connections.admin.starts([topic]);
    const ends = await connections.admin.ends([topic]);
    for await (const chunk of readRange(settings, starts, ends)) all.push(chunk.records);
    return all.flat();
  }

  return {
    env,
    settings,
    connections,
    db: connections.db,
    atEnd,
    /** The committed records of a topic, in order per partition. */
    records,

    async start(options: EngineOptions = {}, overrides: Partial<Settings> = {}) {
      const engine = await startEngine({ ...settings, ...overrides }, { roles: ['matcher', 'relay'], ...options });
      atEnd(engine.stop);
      return engine;
    },

    /** Runs the built command in a process of its own. */
    spawn(args: string[], more: Record<string, string> = {}, input?: string | Buffer) {
      const child = spawnRequite(args, { ...env, ...more }, input);
      atEnd(child.kill);
      return child;
    },

    async publish(...events: Parameters<Publisher['publish']>[0][]) {
      if (!publisher) {
        publisher = createPublisher(settings);
        atEnd(async () => (await publisher!).close());
      }
      const ready = await publisher;
      await Promise.all(events.map((event) => ready.publish(event)));
    },

    /** Writes bytes as they are. A string is a value with no key. */
    async publishRaw(topic: Topic, ...given: (OutgoingRecord | string)[]) {
      const sender = new Sender(settings, [topic]);
      await sender.connect();
      const all = given.map((one) => (typeof one === 'string' ? { key: null, value: Buffer.from(one) } : one));
      return Promise.all(all.map((record) => sender.send(topic, record))).finally(() => sender.close());
    },

    async matchEvents() {
      return (await decodeRecords(await records('match-events'), connections.schemas)).matches;
    },

    async matches() {
      const pages = [];
      for await (const page of standingMatches(connections.shards)) pages.push(page);
      return pages.flat();
    },
  };
}
