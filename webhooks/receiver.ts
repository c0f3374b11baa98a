import { createHmac } from 'node:crypto';
import * as http from 'node:http';
import * as https from 'node:https';
import { messageOf } from '../schemas/errors.ts';
import type { Settings } from '../stores/settings.ts';
import { required, webhookKeyOf } from '../stores/settings.ts';
import { webhookLimits } from './limits.ts';

export interface Failure {
  reason: string;
  /** The receiver answered 429. */
  isThrottled?: boolean;
  retryAfterMs?: number;
}

/** The app's endpoint. It signs as the Standard Webhooks specification says, and follows no redirect. */
export class Receiver {
  readonly #url: URL;
  readonly #secrets: Buffer[];
  readonly #timeoutMs: number;
  readonly #protocol: typeof http | typeof https;
  readonly #agent: http.Agent;

  constructor(settings: Settings) {
    this.#url = new URL(required(settings, 'webhookUrl'));
    this.#secrets = required(settings, 'webhookSecret').map(webhookKeyOf);
    this.#timeoutMs = settings.webhookTimeoutMs;
    this.#protocol = this.#url.protocol === 'https:' ? https : http;
    // Idle connections go before most servers would close them, since a try that meets a closing one fails.
    this.#agent = new this.#protocol.Agent({ keepAlive: true, timeout: 1_500 });
  }

  /** Resolves with why the try failed, or with nothing after a 2xx. */
  post(id: string, body: string): Promise<Failure | undefined> {
    return new Promise((resolve) => {
      const call = this.#protocol.request(this.#url, {
        method: 'POST',
        agent: this.#agent,
        headers: this.#headersFor(id, body),
      });
      const timer = setTimeout(
        () => call.destroy(new Error(`no answer within ${this.#timeoutMs} ms`)),
        this.#timeoutMs,
      );
      call.on('close', () => {
        clearTimeout(timer);
        resolve({ reason: 'the connection was closed' });
      });
      call.on('error', (error) => resolve({ reason: messageOf(error).slice(0, webhookLimits.errorChars) }));
      call.on('response', (answer) => {
        resolve(failureOf(answer));
        let bytes = 0;
        answer.on('error', () => {});
        answer.on('data', (chunk: Buffer) => {
          bytes += chunk.length;
          if (bytes > webhookLimits.answerBytes) call.destroy();
        });
      });
      call.end(body);
    });
  }

  /** Breaks off the tries under way. */
  close(): void {
    this.#agent.destroy();
  }

  #headersFor(id: string, body: string): http.OutgoingHttpHeaders {
    const timestamp = Math.floor(Date.now() / 1000);
    const signatureBy = (secret: Buffer): string =>
      `v1,${createHmac('sha256', secret).update(`${id}.${timestamp}.${body}`).digest('base64')}`;
    return {
      'content-type': 'application/json',
      'content-length': Buffer.byteLength(body),
      'user-agent': 'Requite',
      'webhook-id': id,
      'webhook-timestamp': timestamp,
      'webhook-signature': this.#secrets.map(signatureBy).join(' '),
    };
  }
}

function failureOf({ statusCode, headers }: http.IncomingMessage): Failure | undefined {
  const status = statusCode!;
  if (status >= 200 && status < 300) return undefined;
  return {
    reason: `the receiver answered ${status}${status >= 300 && status < 400 ? ', and redirects are not followed' : ''}`,
    isThrottled: status === 429,
    retryAfterMs: retryAfterMsOf(headers),
  };
}

/** Seconds, or a date by the receiver's own clock. */
export function retryAfterMsOf({ 'retry-after': after = '', date = '' }: http.IncomingHttpHeaders): number | undefined {
  const ms = /^[\d.]+$/.test(after) ? Number(after) * 1000 : Date.parse(after) - (Date.parse(date) || Date.now());
  return ms > 0 ? Math.min(ms, webhookLimits.longestRetryAfterMs) : undefined;
}
