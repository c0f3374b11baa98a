// Tokens for SASL OAUTHBEARER: by OAuth's client credentials grant, or from the app's own provider.
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { messageOf } from '../../schemas/errors.ts';
import { limits } from '../limits.ts';
import type { KafkaToken, KafkaTokenProvider, Settings } from '../settings.ts';
import { withDeadline } from '../timing.ts';

interface Cached {
  token: Promise<KafkaToken>;
  /** By the monotonic clock. */
  renewAtMs: number;
}

/** A process opens dozens of connections at once, and identity providers limit the rate. */
const cache = new Map<unknown, Cached>();

export async function bearerToken(settings: Settings): Promise<{ value: string; extensions: Record<string, string> }> {
  const { kafkaTokenProvider: provider, kafkaOauthExtensions = [] } = settings;
  const key =
    provider ??
    JSON.stringify([
      settings.kafkaOauthTokenUrl,
      grantOf(settings),
      settings.kafkaOauthClientId,
      settings.kafkaOauthClientSecret,
    ]);
  let cached = cache.get(key);
  if (!cached || performance.now() >= cached.renewAtMs) {
    cached = renewed(provider ? fromProvider(provider) : byClientCredentials(settings));
    cache.set(key, cached);
  }
  const { value, extensions } = await cached.token;
  return {
    value,
    extensions: { ...Object.fromEntries(kafkaOauthExtensions.map((pair) => pair.split(/=(.*)/, 2))), ...extensions },
  };
}

function renewed(token: Promise<KafkaToken>): Cached {
  const cached = { token, renewAtMs: Number.POSITIVE_INFINITY };
  token.then(
    ({ expiresAtMs }) => {
      // Halfway, so that a connection which is opened with it has a session of some length. With no expiry, never reused.
      cached.renewAtMs = performance.now() + ((expiresAtMs ?? 0) - Date.now()) / 2;
    },
    () => {
      cached.renewAtMs = performance.now() + limits.tokenRetryMs;
    },
  );
  return cached;
}

async function fromProvider(given: string | KafkaTokenProvider): Promise<KafkaToken> {
  try {
    const provider: KafkaTokenProvider =
      typeof given === 'string' ? (await import(pathToFileURL(resolve(given)).href)).default : given;
    const token = await withDeadline(Promise.resolve(provider()), limits.tokenTimeoutMs, 'It');
    if (typeof token?.value !== 'string') throw new Error('it must return an object whose `value` is the token');
    return token;
  } catch (cause) {
    throw new Error(`REQUITE_KAFKA_TOKEN_PROVIDER gave no token for SASL: ${messageOf(cause)}`, { cause });
  }
}

function grantOf({ kafkaOauthScope: scope, kafkaOauthAudience: audience }: Settings): Record<string, string> {
  return { grant_type: 'client_credentials', ...(scope && { scope }), ...(audience && { audience }) };
}

async function byClientCredentials(settings: Settings): Promise<KafkaToken> {
  const login = [settings.kafkaOauthClientId!, settings.kafkaOauthClientSecret!].map(encodeURIComponent).join(':');
  try {
    const response = await fetch(settings.kafkaOauthTokenUrl!, {
      method: 'POST',
      headers: { authorization: `Basic ${btoa(login)}`, accept: 'application/json' },
      body: new URLSearchParams(grantOf(settings)),
      redirect: 'manual', // The secret goes nowhere else.
      signal: AbortSignal.timeout(limits.tokenTimeoutMs),
    });
    const { access_token: value, expires_in: seconds, error } = Object(await response.json().catch(() => null));
    if (!response.ok || typeof value !== 'string')
      throw new Error(`it answered ${response.status}${/^\w{1,40}$/.test(error ?? '') ? `, ${error}` : ''}`);
    return { value, expiresAtMs: Date.now() + 1000 * (Number(seconds) || limits.tokenSeconds) };
  } catch (cause) {
    const reason = messageOf(cause instanceof TypeError && cause.cause ? cause.cause : cause);
    throw new Error(`REQUITE_KAFKA_OAUTH_TOKEN_URL gave no token for SASL: ${reason}`, { cause });
  }
}
