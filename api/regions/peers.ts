import { type IncomingMessage, request as plainRequest } from 'node:http';
import { request as secureRequest } from 'node:https';
import type { FastifyRequest } from 'fastify';
import { whereNow } from '../../regions/failover.ts';
import type { RegionMap } from '../../regions/region-map.ts';
import { ifUnavailable, messageOf } from '../../schemas/errors.ts';
import type { Log } from '../../stores/log.ts';
import type { Sql } from '../../stores/postgres/database.ts';
import type { Settings } from '../../stores/settings.ts';
import { apiLimits } from '../limits.ts';
import { Problem } from '../problems.ts';
import { isSame } from '../secrets.ts';
import { actingHeaders } from '../service-keys.ts';

const headerNames = { secret: 'requite-secret', via: 'requite-via', visitor: 'requite-visitor' } as const;
const passedOn = ['authorization', 'idempotency-key', 'last-event-id', 'traceparent', ...Object.values(actingHeaders)];

export interface Journey {
  /** The regions that have passed the request on. */
  via: string[];
  /** The home asks for a traveller's feed, and will check it. */
  forVisitor: boolean;
}

/** The other regions' APIs. */
export class Peers {
  readonly #map: RegionMap;
  readonly #timeoutMs: number;
  readonly #sql: Sql;
  readonly #log: Log;
  readonly #lastUrls = new Map<string, string>();

  constructor(map: RegionMap, { readTimeoutMs }: Settings, sql: Sql, log: Log) {
    this.#sql = sql;
    this.#map = map;
    this.#timeoutMs = readTimeoutMs * apiLimits.forwardTimeouts;
    this.#log = log;
  }

  /** Believed only with the secret: a client that passed for a region would get a feed which its home has not checked. */
  journeyOf({ headers }: FastifyRequest): Journey {
    const secret = headers[headerNames.secret];
    if (secret === undefined) return { via: [], forVisitor: false };
    if (!isSame(String(secret), this.#map.secret)) {
      throw new Problem(503, 'region_unavailable', "The regions' files do not hold the same secret.");
    }
    return { via: String(headers[headerNames.via]).split(','), forVisitor: headerNames.visitor in headers };
  }

  /** Makes the same request of another region. Resolves with the head of its answer; only a stream may then take longer. */
  async pass(request: FastifyRequest, region: string, forVisitor = false): Promise<IncomingMessage> {
    const url = new URL(await this.#apiUrlOf(region));
    const body = request.body === undefined ? undefined : JSON.stringify(request.body);
    const headers = {
      ...Object.fromEntries(Object.entries(request.headers).filter(([name]) => passedOn.includes(name))),
      ...(body !== undefined && { 'content-type': 'application/json', 'content-length': Buffer.byteLength(body) }),
      [headerNames.secret]: this.#map.secret,
      [headerNames.via]: [...this.journeyOf(request).via, this.#map.here].join(),
      ...(forVisitor && { [headerNames.visitor]: 'true' }),
    };
    // Not `fetch`, which would take the user id ".." in a path for a step up.
    const path = url.pathname.replace(/\/$/, '') + request.url.replace(/^https?:\/\/[^/]*/i, '');
    return new Promise((resolve, reject) => {
      const call = (url.protocol === 'https:' ? secureRequest : plainRequest)(url, {
        method: request.method,
        path,
        headers,
      });
      const timer = setTimeout(
        () => call.destroy(new Error(`no answer within ${this.#timeoutMs} ms`)),
        this.#timeoutMs,
      );
      call.on('close', () => clearTimeout(timer));
      call.on('error', (error) => reject(this.unreachable(region, error)));
      call.on('response', (answer) => {
        if (isStream(answer)) clearTimeout(timer);
        resolve(answer);
      });
      call.end(body);
    });
  }

  /** Without shard 0, a region is looked for where it last was. */
  async #apiUrlOf(name: string): Promise<string> {
    const region = this.#map.named(name)!;
    const now = await whereNow(this.#sql, region).catch(ifUnavailable);
    if (now) this.#lastUrls.set(name, now.apiUrl);
    return this.#lastUrls.get(name) ?? region.apiUrl;
  }

  async bodyOf(answer: IncomingMessage, region: string): Promise<Buffer> {
    return Buffer.concat(await answer.toArray().catch((error) => Promise.reject(this.unreachable(region, error))));
  }

  unreachable(region: string, cause: unknown): Problem {
    this.#log.warn({ region }, `A region's API is unavailable: ${messageOf(cause)}`);
    return new Problem(503, 'region_unavailable', `The region ${region} does not answer. Try again.`, {
      'retry-after': '1',
    });
  }
}

/** An event stream, or a long export. */
export const isStream = ({ statusCode, headers }: IncomingMessage): boolean =>
  statusCode === 200 && headers['content-length'] === undefined;
