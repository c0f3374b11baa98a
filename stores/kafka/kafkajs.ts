// The only file that imports kafkajs. It is unmaintained and pinned, so the internals used here can't change under us.

import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import net from 'node:net';
import tls from 'node:tls';
import type { Broker, Cluster, KafkaConfig, SASLOptions } from 'kafkajs';
import kafkajs from 'kafkajs';
import { messageOf, RequiteError } from '../../schemas/errors.ts';
import { limits } from '../limits.ts';
import { plaintextSaslProblem, required, type Settings, usesKafkaTls } from '../settings.ts';
import { bearerToken } from './oauth.ts';
import { encodeProduce, type ProduceOptions } from './produce-request.ts';
import { securityAdvice } from './security-advice.ts';
import { Writer } from './writer.ts';

export type { Admin, Broker, Cluster, Consumer } from 'kafkajs';
export const leaderNotAvailable = 5;
export const gzip = kafkajs.CompressionTypes.GZIP;
export const topicResource = kafkajs.ConfigResourceTypes.TOPIC;

const require = createRequire(import.meta.url);
const fetchRequest: (options: object) => object = require('kafkajs/src/protocol/requests/fetch/v11/request');
const createEosManager: (options: object) => Transactions = require('kafkajs/src/producer/eosManager');
const produceResponse: {
  decode(reply: Buffer): unknown;
} = require('kafkajs/src/protocol/requests/produce/v7/response');
const metadataResponse: {
  decode(reply: Buffer): unknown;
} = require('kafkajs/src/protocol/requests/metadata/v6/response');
const Encoder: new () => { writeBuffer(bytes: Buffer): object } = require('kafkajs/src/protocol/encoder');
export const errorOfCode: (code: number) => Error = require('kafkajs/src/protocol/error').createErrorFromCode;

// After its first reply, a connection re-arms a timer with a negative delay for ever, about 700 times a second.
const requestQueue = require('kafkajs/src/network/requestQueue').prototype;
const scheduleCheck: () => void = requestQueue.scheduleCheckPendingRequests;
requestQueue.scheduleCheckPendingRequests = function (this: { pending: unknown[] }): void {
  if (this.pending.length > 0) scheduleCheck.call(this);
};

// Each connection also looks for timed-out requests ten times a second. Once a second will do.
requestQueue.scheduleRequestTimeoutCheck = function (this: RequestQueue): void {
  if (!this.enforceRequestTimeout) return;
  this.destroy();
  const check = (): void => {
    for (const request of this.inflight.values()) {
      if (Date.now() - request.sentAt > request.requestTimeout) request.timeoutRequest();
    }
    if (!this.isConnected()) this.destroy();
  };
  this.requestTimeoutIntervalId = setInterval(check, Math.min(this.requestTimeout / 4, 1_000));
};

interface RequestQueue {
  enforceRequestTimeout: boolean;
  requestTimeout: number;
  requestTimeoutIntervalId: NodeJS.Timeout;
  inflight: Map<number, { sentAt: number; requestTimeout: number; timeoutRequest(): void }>;
  isConnected(): boolean;
  destroy(): void;
}

/** kafkajs's keeper of one producer's id, sequence numbers and transaction. */
export interface Transactions {
  initProducerId(): Promise<void>;
  getTransactionalId(): string;
  getProducerId(): number;
  getProducerEpoch(): number;
  getSequence(topic: string, partition: number): number;
  updateSequence(topic: string, partition: number, increment: number): void;
  beginTransaction(): void;
  addPartitionsToTransaction(topics: { topic: string; partitions: { partition: number }[] }[]): Promise<void>;
  sendOffsets: kafkajs.Transaction['sendOffsets'];
  commit(): Promise<void>;
}

export interface TopicMetadata {
  topic: string;
  topicErrorCode: number;
  partitionMetadata: { partitionId: number; leader: number; replicas: number[] }[];
}

interface Metadata {
  brokers: unknown[];
  topicMetadata: TopicMetadata[];
}

interface ClusterInternals {
  brokerPool: {
    metadata: Metadata | null;
    createBroker(options: object): Broker;
    findConnectedBroker(): Promise<Broker>;
  };
  metadata(options?: object): Promise<unknown>;
}

/** A kafkajs client whose sockets we hold, so that it can be ended at once and for good. */
export class Client {
  readonly kafka: kafkajs.Kafka;
  readonly #sockets = new Set<net.Socket>();
  readonly #createCluster: (options: object) => Cluster;
  #destroyed = false;

  constructor(settings: Settings, clientId = 'requite') {
    this.kafka = new kafkajs.Kafka({
      clientId,
      brokers: required(settings, 'kafkaBrokers'),
      ...securityOf(settings),
      connectionTimeout: limits.connectTimeoutMs,
      requestTimeout: limits.kafkaRequestTimeoutMs,
      // The callers retry, with a new client. kafkajs's own retries multiply, layer by layer.
      retry: { initialRetryTime: 20, maxRetryTime: 200, retries: 2 },
      logLevel: kafkajs.logLevel.NOTHING,
      socketFactory: ({ host, port, ssl, onConnect }) => {
        // A broker on loopback may advertise one that is not.
        const problem = plaintextSaslProblem(settings, host);
        if (problem) throw new Error(problem);
        return this.#connect(host, port, ssl, onConnect);
      },
    });
    // Its admin client and its consumer make their clusters through this too.
    const key = Object.getOwnPropertySymbols(this.kafka).find((one) => one.description?.endsWith('createCluster'))!;
    const factories = this.kafka as unknown as Record<symbol, (options: object) => Cluster>;
    this.#createCluster = factories[key]!;
    factories[key] = (options) => askingForOwnTopics(this.#createCluster(options), false);
  }

  /**
   * The layer below kafkajs's producer and consumer: metadata, and a connection to each broker. With `isLenient`, a topic
   * that is missing or forbidden fails nothing, and has no partitions.
   */
  async cluster(topics: string[], { isLenient = false } = {}): Promise<Cluster> {
    const options = { metadataMaxAge: 10_000, allowAutoTopicCreation: false, isolationLevel: 0 };
    const cluster = askingForOwnTopics(this.#createCluster(options), isLenient);
    await cluster.connect();
    await cluster.addMultipleTargetTopics(topics);
    return cluster;
  }

  transactions(cluster: Cluster, transactionalId: string): Transactions {
    const logger = this.kafka.logger();
    const transactionTimeout = limits.transactionTimeoutMs;
    return createEosManager({ logger, cluster, transactional: true, transactionalId, transactionTimeout });
  }

  /** Fails all that is in flight. kafkajs's own `disconnect` would wait for it, and let a retry connect again. */
  destroy(): void {
    this.#destroyed = true;
    for (const socket of this.#sockets) socket.destroy(new Error('the client was closed'));
  }

  #connect(host: string, port: number, ssl: tls.ConnectionOptions | null, onConnect: () => void): net.Socket {
    if (this.#destroyed) throw new Error('the client was closed');
    const socket = ssl
      ? tls.connect({ host, port, ...(net.isIP(host) ? {} : { servername: host }), ...ssl }, onConnect)
      : net.connect({ host, port }, onConnect);
    this.#sockets.add(socket);
    return socket
      .setNoDelay(true)
      .setKeepAlive(true, 60_000)
      .once('close', () => this.#sockets.delete(socket));
  }
}

/**
 * With no topics named, kafkajs asks for all, and it fails on the first partition that has no leader. So someone else's
 * offline partition would stop us, and one of our own would stop the others.
 */
function askingForOwnTopics(cluster: Cluster, isLenient: boolean): Cluster {
  const internals = cluster as unknown as ClusterInternals;
  const { brokerPool } = internals;
  const { createBroker } = brokerPool;
  brokerPool.createBroker = (options) => {
    const broker = createBroker(options);
    async function metadata(topics: string[] = []): Promise<Metadata> {
      const reply = await readMetadata(broker, topics);
      const failed = isLenient ? undefined : reply.topicMetadata.find(({ topicErrorCode }) => topicErrorCode !== 0);
      if (failed) throw topicError(failed.topicErrorCode, failed.topic);
      return reply;
    }
    return Object.assign(broker, { metadata });
  };
  // Only `listTopics` gives no options, and it does mean all.
  const forSome = internals.metadata.bind(cluster);
  internals.metadata = async (options) => {
    if (options) return forSome(options);
    await cluster.refreshMetadata();
    return readMetadata(await brokerPool.findConnectedBroker(), null);
  };
  return cluster;
}

/** Metadata, version 6, with the errors left in it. Null asks for every topic. It creates none. */
export function readMetadata(broker: Broker, topics: string[] | null): Promise<Metadata> {
  const out = new Writer(5 + (topics ?? []).reduce((size, topic) => size + 2 + Buffer.byteLength(topic), 0));
  out.int32(topics?.length ?? -1);
  for (const topic of topics ?? []) out.string(topic);
  out.bytes[out.at++] = 0;
  const encode = async (): Promise<object> => new Encoder().writeBuffer(out.bytes.subarray(0, out.at));
  return send(broker, {
    request: { apiKey: 3, apiVersion: 6, apiName: 'Metadata', encode },
    response: unchecked(metadataResponse),
  });
}

export function cachedMetadata(cluster: Cluster, topic: string): TopicMetadata | undefined {
  return (cluster as unknown as ClusterInternals).brokerPool.metadata?.topicMetadata.find((one) => one.topic === topic);
}

/** kafkajs's own messages don't say which topic or partition it was. */
export function topicError(code: number, place: string): Error {
  const error = errorOfCode(code);
  error.message = `${place}: ${error.message}`;
  return error;
}

const unchecked = ({ decode }: { decode(reply: Buffer): unknown }): object => ({
  decode,
  parse: (reply: unknown) => reply,
});

function securityOf(settings: Settings): Pick<KafkaConfig, 'ssl' | 'sasl'> {
  const [ca, cert, key] = [settings.kafkaTlsCaFile, settings.kafkaTlsCertFile, settings.kafkaTlsKeyFile].map((path) =>
    path === undefined ? undefined : readFileSync(path),
  );
  const { kafkaSaslMechanism: mechanism, kafkaSaslUsername: username, kafkaSaslPassword: password } = settings;
  return {
    ssl: usesKafkaTls(settings) ? { ca, cert, key } : undefined,
    sasl:
      mechanism === 'oauthbearer'
        ? { mechanism, oauthBearerProvider: () => bearerToken(settings) }
        : mechanism && ({ mechanism, username, password } as SASLOptions),
  };
}

export interface FetchTopic {
  topic: string;
  partitions: { partition: number; fetchOffset: number; maxBytes: number }[];
}

/** Sends a `read_committed` Fetch, version 11, and returns the reply undecoded. */
export function rawFetch(broker: Broker, topics: FetchTopic[], maxBytes: number, maxWaitTime: number): Promise<Buffer> {
  return send(broker, {
    request: fetchRequest({ replicaId: -1, isolationLevel: 1, minBytes: 1, maxBytes, maxWaitTime, topics }),
    response: {
      decode: (reply: Buffer) => ({ reply, clientSideThrottleTime: reply.readInt32BE(0) }),
      parse: ({ reply }: { reply: Buffer }) => reply,
    },
  });
}

export interface ProduceReply {
  topics: {
    topicName: string;
    partitions: { partition: number; errorCode: number; baseOffset: string; logAppendTime: string }[];
  }[];
}

/** Sends an uncompressed Produce, version 7, that our own encoder has written. `storedIn` gives each partition's fate. */
export function produce(broker: Broker, options: ProduceOptions): Promise<ProduceReply> {
  const encode = async (): Promise<object> => new Encoder().writeBuffer(encodeProduce(options));
  return send(broker, {
    request: { apiKey: 0, apiVersion: 7, apiName: 'Produce', encode },
    response: unchecked(produceResponse),
  });
}

/** Sends a request that kafkajs does not know, and returns the reply undecoded. Undefined if the broker is too old. */
export async function rawRequest(
  broker: Broker,
  apiKey: number,
  apiVersion: number,
  body: Buffer,
): Promise<Buffer | undefined> {
  const { versions } = broker as unknown as { versions: Record<number, { maxVersion: number } | undefined> };
  if ((versions[apiKey]?.maxVersion ?? -1) < apiVersion) return undefined;
  return send(broker, {
    request: { apiKey, apiVersion, apiName: `API ${apiKey}`, encode: async () => new Encoder().writeBuffer(body) },
    response: { decode: (reply: Buffer) => ({ reply }), parse: ({ reply }: { reply: Buffer }) => reply },
  });
}

function send<T>(broker: Broker, call: { request: object; response: object }): Promise<T> {
  return (broker as unknown as { connectionPool: { send(call: object): Promise<T> } }).connectionPool.send(call);
}

/** Where and when a batch was stored. It throws if the reply refuses its partition, or does not name it. */
export function storedIn(reply: ProduceReply, topic: string, partition: number): { offset: number; atMs: number } {
  const stored = reply.topics
    .find(({ topicName }) => topicName === topic)
    ?.partitions.find((one) => one.partition === partition);
  if (!stored) throw new Error(`the broker's reply does not name ${topic}:${partition}`);
  if (stored.errorCode !== 0) throw topicError(stored.errorCode, `${topic}:${partition}`);
  return { offset: Number(stored.baseOffset), atMs: Number(stored.logAppendTime) };
}

/** The protocol error's name, from wherever kafkajs has wrapped it. */
export function kafkaErrorType(error: unknown): string | undefined {
  if (!(error instanceof Error)) return undefined;
  const { type, cause, errors } = error as Error & { type?: string; errors?: unknown[] };
  return type ?? kafkaErrorType(cause ?? errors?.[0]);
}

export const isForbidden = (error: unknown): boolean => /_AUTHORIZATION_FAILED$/.test(kafkaErrorType(error) ?? '');
export const isTooLarge = (error: unknown): boolean =>
  /^(MESSAGE|RECORD_LIST)_TOO_LARGE$/.test(kafkaErrorType(error) ?? '');

export function kafkaUnavailable(cause: unknown, settings?: Settings): RequiteError {
  if (cause instanceof RequiteError) return cause;
  const inner = (cause as { errors?: unknown[] }).errors?.[0] ?? cause;
  const message = messageOf(inner).trim();
  const advice = settings && securityAdvice(message, settings);
  return new RequiteError('UNAVAILABLE', `Kafka is unavailable: ${message}${advice ? `. ${advice}` : ''}`, { cause });
}

/** The admin's own way fails unless it has happened to load the topic's metadata. */
export async function deleteRecords(broker: Broker, topic: string, partition: number, below: number): Promise<void> {
  const request = { topics: [{ topic, partitions: [{ partition, offset: String(below) }] }] };
  await (broker as unknown as { deleteRecords(request: object): Promise<unknown> })
    .deleteRecords(request)
    .catch((error) => Promise.reject(error.partitions?.[0]?.error ?? error));
}
