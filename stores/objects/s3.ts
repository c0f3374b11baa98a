import {
  GetObjectCommand,
  ListObjectsV2Command,
  PutObjectCommand,
  S3Client,
  type S3ClientConfig,
} from '@aws-sdk/client-s3';
import { messageOf, RequiteError } from '../../schemas/errors.ts';
import { limits } from '../limits.ts';
import { eitherSignal } from '../timing.ts';
import type { ObjectStore, StoredObject } from './object-store.ts';

/** A prefix in a bucket. What the URL leaves out, the client finds as every AWS tool does. */
export class S3Store implements ObjectStore {
  readonly #client: S3Client;
  readonly #bucket: string;
  readonly #prefix: string;
  readonly #closing = new AbortController();

  constructor(url: URL) {
    // On Node 20 the client would warn of its next versions, which are not ours: package.json pins this one.
    process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
    this.#client = new S3Client(configOf(url));
    this.#bucket = url.hostname;
    this.#prefix = `${decodeURIComponent(url.pathname)}/`.replace(/\/+/g, '/').slice(1);
  }

  get(path: string): Promise<StoredObject | undefined> {
    const command = new GetObjectCommand({ Bucket: this.#bucket, Key: this.#prefix + path });
    return this.#call(async (abortSignal) => {
      const reply = await this.#client.send(command, { abortSignal }).catch((error) => {
        if (error.name !== 'NoSuchKey') throw error;
      });
      if (!reply) return undefined;
      const { buffer, byteOffset, length } = await reply.Body!.transformToByteArray();
      return { bytes: Buffer.from(buffer, byteOffset, length), version: reply.ETag! };
    });
  }

  put(path: string, bytes: Buffer, version?: string): Promise<boolean> {
    const condition = version === undefined ? { IfNoneMatch: '*' } : { IfMatch: version };
    const command = new PutObjectCommand({ Bucket: this.#bucket, Key: this.#prefix + path, Body: bytes, ...condition });
    return this.#call((abortSignal) =>
      this.#client.send(command, { abortSignal }).then(
        () => true,
        (error) => (hasLostRace(error) ? false : Promise.reject(error)),
      ),
    );
  }

  async list(folder: string): Promise<string[]> {
    const start = `${this.#prefix}${folder}/`;
    const names: string[] = [];
    let token: string | undefined;
    do {
      const command = new ListObjectsV2Command({ Bucket: this.#bucket, Prefix: start, ContinuationToken: token });
      const page = await this.#call((abortSignal) => this.#client.send(command, { abortSignal }));
      for (const { Key } of page.Contents ?? []) names.push(Key!.slice(start.length));
      token = page.NextContinuationToken;
    } while (token);
    return names.sort();
  }

  close(): void {
    this.#closing.abort();
    this.#client.destroy();
  }

  async #call<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    const { signal, release } = eitherSignal(this.#closing.signal, AbortSignal.timeout(limits.objectTimeoutMs));
    try {
      return await work(signal);
    } catch (cause) {
      const reason = signal.aborted ? 'it did not answer in time' : messageOf(cause);
      throw new RequiteError('UNAVAILABLE', `The archive's bucket is unavailable: ${reason}`, { cause });
    } finally {
      release();
    }
  }
}

function configOf({ username, password, searchParams }: URL): S3ClientConfig {
  const endpoint = searchParams.get('endpoint') ?? undefined;
  const region = searchParams.get('region');
  const login = { accessKeyId: decodeURIComponent(username), secretAccessKey: decodeURIComponent(password) };
  return {
    endpoint,
    region: region || (endpoint && 'us-east-1'),
    forcePathStyle: endpoint !== undefined,
    credentials: username ? login : undefined,
    // Many servers other than Amazon's refuse the newer checksums, and the manifest has our own.
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
    requestHandler: { connectionTimeout: limits.connectTimeoutMs, socketTimeout: limits.objectSilenceMs },
  };
}

/** 409 is for two writes at the same moment. */
function hasLostRace(error: { name: string; $metadata?: { httpStatusCode?: number } }): boolean {
  return [409, 412].includes(error.$metadata?.httpStatusCode ?? 0) || error.name === 'NoSuchKey';
}
