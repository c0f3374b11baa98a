import {
  createRemoteJWKSet,
  errors,
  type JWTPayload,
  type JWTVerifyGetKey,
  type JWTVerifyOptions,
  jwtVerify,
  SignJWT,
} from 'jose';
import { LRUCache } from 'lru-cache';
import { messageOf, RequiteError } from '../schemas/errors.ts';
import { isUserId, type UserId } from '../schemas/user-id.ts';
import type { Settings } from '../stores/settings.ts';
import { apiLimits } from './limits.ts';
import { Problem } from './problems.ts';

export interface Caller {
  user: UserId;
  premium: boolean;
  /** The home region, as of when the token was made. */
  region: string | undefined;
  expiresAtMs: number;
}

const secretAlgorithms = ['HS256', 'HS384', 'HS512'];
const keyAlgorithms = [
  'RS256',
  'RS384',
  'RS512',
  'PS256',
  'PS384',
  'PS512',
  'ES256',
  'ES384',
  'ES512',
  'EdDSA',
  'Ed25519',
];
// With any other resolution, the cache reuses a reading of the clock until a timer fires, which load puts off.
const cacheOptions = { max: apiLimits.tokensCached, ttl: apiLimits.tokenCacheMs, ttlResolution: 0 };

const refused = (detail: string): Problem => new Problem(401, 'unauthorized', detail, { 'www-authenticate': 'Bearer' });

/** Tells who a request is from, by its `Authorization` header. */
export class Authenticator {
  readonly #verify: (token: string) => Promise<{ payload: JWTPayload }>;
  /** A client sends the same token with every request, and checking it costs more than most of them. */
  readonly #known = new LRUCache<string, Caller>(cacheOptions);

  constructor({ jwtSecret, jwksUrl, jwtIssuer, jwtAudience, readTimeoutMs }: Settings) {
    const options: JWTVerifyOptions = { issuer: jwtIssuer, audience: jwtAudience, requiredClaims: ['exp', 'sub'] };
    if (jwksUrl) {
      const keys = createRemoteJWKSet(new URL(jwksUrl), { timeoutDuration: readTimeoutMs, cooldownDuration: 5_000 });
      const keyFor: JWTVerifyGetKey = (...args) => keys(...args).catch(blameKeyServer);
      this.#verify = (token) => jwtVerify(token, keyFor, { ...options, algorithms: keyAlgorithms });
    } else if (jwtSecret) {
      const secret = Buffer.from(jwtSecret);
      this.#verify = (token) => jwtVerify(token, secret, { ...options, algorithms: secretAlgorithms });
    } else {
      throw new RequiteError(
        'BAD_SETTING',
        'The API needs REQUITE_JWT_SECRET or REQUITE_JWKS_URL. There is no default.',
      );
    }
  }

  async callerOf(authorization: string | undefined): Promise<Caller> {
    const known = this.#known.get(authorization ?? '');
    if (known && Date.now() < known.expiresAtMs) return known;
    const token = /^Bearer +(\S+)$/i.exec(authorization ?? '')?.[1];
    if (!token) throw refused('Send a token, as "Authorization: Bearer TOKEN".');
    const { payload } = await this.#verify(token).catch((error) => {
      throw error instanceof RequiteError ? error : refused(`The token is not valid: ${messageOf(error)}.`);
    });
    const user = Number.isSafeInteger(payload.sub) ? String(payload.sub) : payload.sub;
    if (!isUserId(user)) throw refused("The token's sub is not a user id.");
    const region = typeof payload.region === 'string' ? payload.region : undefined;
    const caller = { user, premium: payload.premium === true, region, expiresAtMs: payload.exp! * 1000 };
    this.#known.set(authorization!, caller);
    return caller;
  }
}

/** A key server that is down must not sign users out. */
function blameKeyServer(cause: unknown): never {
  const tokensFault = [errors.JWKSNoMatchingKey, errors.JWKSMultipleMatchingKeys, errors.JOSENotSupported];
  if (tokensFault.some((kind) => cause instanceof kind)) throw cause;
  throw new RequiteError('UNAVAILABLE', `The JWKS is unavailable: ${messageOf(cause)}`, { cause });
}

export function signToken(settings: Settings, user: UserId, seconds: number, claims: JWTPayload = {}): Promise<string> {
  const { jwtSecret, jwtIssuer: iss, jwtAudience: aud } = settings;
  if (!jwtSecret) throw new RequiteError('BAD_SETTING', 'Making a token needs REQUITE_JWT_SECRET.');
  return new SignJWT({ ...claims, sub: user, iss, aud })
    .setProtectedHeader({ alg: 'HS256', typ: 'JWT' })
    .setExpirationTime(`${seconds} s`)
    .sign(Buffer.from(jwtSecret));
}
