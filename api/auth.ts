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
import { isUserId, type UserId, userIdProblem } from '../schemas/user-id.ts';
import type { Settings } from '../stores/settings.ts';
import { apiLimits } from './limits.ts';
import type { Plan } from './plans.ts';
import { planOf } from './plans.ts';
import { Problem } from './problems.ts';

export interface Caller {
  user: UserId;
  plan: Plan;
  /** The app's backend is acting as the user. */
  isService: boolean;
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

export const refused = (detail: string): Problem =>
  new Problem(401, 'unauthorized', detail, { 'www-authenticate': 'Bearer' });

/** Tells whose token an `Authorization` header holds. */
export class Authenticator {
  readonly #settings: Settings;
  readonly #verify: (token: string) => Promise<{ payload: JWTPayload }>;
  /** A client sends the same token with every request, and checking it costs more than most of them. */
  readonly #known = new LRUCache<string, Caller>(cacheOptions);

  constructor(settings: Settings) {
    const { jwtSecret, jwksUrl, jwtIssuer, jwtAudience, readTimeoutMs } = settings;
    this.#settings = settings;
    const options: JWTVerifyOptions = {
      issuer: jwtIssuer,
      requiredClaims: ['exp'],
      clockTolerance: settings.jwtClockToleranceSeconds,
    };
    if (jwksUrl) {
      if (!jwtIssuer || !jwtAudience) {
        const risk = "Without both, a token of another tenant's app would sign in.";
        throw new RequiteError(
          'BAD_SETTING',
          `REQUITE_JWKS_URL needs REQUITE_JWT_ISSUER and REQUITE_JWT_AUDIENCE. ${risk}`,
        );
      }
      const keys = createRemoteJWKSet(new URL(jwksUrl), { timeoutDuration: readTimeoutMs, cooldownDuration: 5_000 });
      const keyFor: JWTVerifyGetKey = (...args) => keys(...args).catch(blameKeyServer);
      this.#verify = (token) => jwtVerify(token, keyFor, { ...options, algorithms: keyAlgorithms });
    } else if (jwtSecret) {
      const secret = Buffer.from(jwtSecret);
      this.#verify = (token) => jwtVerify(token, secret, { ...options, algorithms: secretAlgorithms });
    } else if (settings.serviceKeys) {
      this.#verify = () => Promise.reject(new Error('this API takes service keys only'));
    } else {
      throw new RequiteError(
        'BAD_SETTING',
        'The API needs REQUITE_JWT_SECRET or REQUITE_JWKS_URL, or else REQUITE_SERVICE_KEYS. There is no default.',
      );
    }
  }

  async callerOf(authorization: string | undefined): Promise<Caller> {
    const known = this.#known.get(authorization ?? '');
    if (known && Date.now() < known.expiresAtMs) return known;
    const token = bearerOf(authorization);
    if (!token) throw refused('Send a token, as "Authorization: Bearer TOKEN".');
    const { payload } = await this.#verify(token).catch((error) => {
      throw error instanceof RequiteError ? error : refused(`The token is not valid: ${messageOf(error)}.`);
    });
    if (!isMeantFor(this.#settings.jwtAudience, payload)) throw refused('The token was issued for another audience.');
    if (isAnonymous(payload)) throw refused('The token is of an anonymous user. Sign in first.');
    const caller = callerIn(payload, this.#settings);
    this.#known.set(authorization!, caller);
    return caller;
  }
}

/** Cognito's access tokens and Clerk's have no `aud`, and name the app in `client_id` and in `azp`. */
function isMeantFor(audience: string | undefined, { aud, client_id, azp }: JWTPayload): boolean {
  return audience === undefined || (aud === undefined ? [client_id, azp] : [aud].flat()).includes(audience);
}

/** Supabase, Firebase and Cognito's identity pools each give a token to anyone who asks, and mark it in their own way. */
function isAnonymous(payload: JWTPayload): boolean {
  return (
    isTrue(payload.is_anonymous) ||
    claimAt(payload, 'firebase.sign_in_provider') === 'anonymous' ||
    [payload.amr].flat().includes('unauthenticated')
  );
}

/** Cognito's custom attributes, and many providers' templates, make a text or a number of every flag. */
function isTrue(claim: unknown): boolean {
  return typeof claim !== 'object' && /^(true|1)$/i.test(String(claim));
}

export function bearerOf(authorization: string | undefined): string | undefined {
  return /^Bearer +(\S+)$/i.exec(authorization ?? '')?.[1];
}

function callerIn(payload: JWTPayload, settings: Settings): Caller {
  const textAt = (path: string): string | undefined => {
    const claim = claimAt(payload, path);
    return typeof claim === 'string' || Number.isSafeInteger(claim) ? String(claim) : undefined;
  };
  const user = textAt(settings.jwtUserClaim);
  if (!isUserId(user))
    throw refused(
      `The token's ${settings.jwtUserClaim} is not a user id: it ${user === undefined ? 'is missing' : userIdProblem(user)}.`,
    );
  const plan = planOf(settings, textAt(settings.jwtPlanClaim), isTrue(claimAt(payload, settings.jwtPremiumClaim)));
  return {
    user,
    plan,
    isService: false,
    region: textAt(settings.jwtRegionClaim),
    expiresAtMs: (payload.exp! + settings.jwtClockToleranceSeconds) * 1000,
  };
}

/** A dot leads into an object, unless it is part of a key: Auth0's claims are named by URLs, which may hold objects. */
function claimAt(claims: unknown, path: string): unknown {
  if (typeof claims !== 'object' || claims === null) return undefined;
  const entries = new Map(Object.entries(claims));
  if (entries.has(path)) return entries.get(path);
  for (const [key, inner] of entries) {
    const found = path.startsWith(`${key}.`) ? claimAt(inner, path.slice(key.length + 1)) : undefined;
    if (found !== undefined) return found;
  }
  return undefined;
}

/** A key server that is down must not sign users out. */
function blameKeyServer(cause: unknown): never {
  const tokensFault = [errors.JWKSNoMatchingKey, errors.JWKSMultipleMatchingKeys, errors.JOSENotSupported];
  if (tokensFault.some((kind) => cause instanceof kind)) throw cause;
  throw new RequiteError('UNAVAILABLE', `The JWKS is unavailable: ${messageOf(cause)}`, { cause });
}

/** Each of the claims `plan`, `premium` and `region` goes where the settings look for it. */
export function signToken(settings: Settings, user: UserId, seconds: number, claims: JWTPayload = {}): Promise<string> {
  const { jwtSecret, jwtIssuer: iss, jwtAudience: aud } = settings;
  if (!jwtSecret) throw new RequiteError('BAD_SETTING', 'Making a token needs REQUITE_JWT_SECRET.');
  const { plan, premium, region, ...others } = claims;
  const placed = {
    [settings.jwtUserClaim]: user,
    [settings.jwtPlanClaim]: plan,
    [settings.jwtPremiumClaim]: premium,
    [settings.jwtRegionClaim]: region,
  };
  return new SignJWT({ ...others, sub: user, ...placed, iss, aud })
    .setProtectedHeader({ alg: 'HS256', typ: 'JWT' })
    .setExpirationTime(`${seconds} s`)
    .sign(Buffer.from(jwtSecret));
}
