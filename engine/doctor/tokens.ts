import { createPublicKey, type JsonWebKey } from 'node:crypto';
import { isPlaintextUrl } from '../../stores/plaintext.ts';
import type { Settings } from '../../stores/settings.ts';
import { countOf } from '../format.ts';
import { about, addressOf, type Finding, fault, ok, unreachable, type Verdict, warning } from './finding.ts';
import { doctorLimits } from './limits.ts';

export async function examineTokens(settings: Settings): Promise<Finding[]> {
  const { jwksUrl, jwtSecret } = settings;
  if (jwksUrl) {
    const keys = await checkKeys(jwksUrl).catch((error) => [unreachable(error, 'REQUITE_JWKS_URL')]);
    return about('JWKS', [...keys, checkTenant(settings)]);
  }
  if (!jwtSecret) return about('Tokens', [ok('secret', 'None is set, so `requite run` leaves the API out.')]);
  return about('Tokens', [ok('secret', 'It is set.')]);
}

function checkTenant({ jwtIssuer, jwtAudience }: Settings): Verdict {
  if (jwtIssuer && jwtAudience) return ok('tenant', "A token's issuer and audience are checked.");
  const detail = "The API refuses to start, since other tenants' tokens could sign in.";
  return fault('tenant', detail, 'Set REQUITE_JWT_ISSUER and REQUITE_JWT_AUDIENCE.');
}

async function checkKeys(url: string): Promise<Verdict[]> {
  // The API follows no redirect either.
  const response = await fetch(url, { redirect: 'manual', signal: AbortSignal.timeout(doctorLimits.answerMs) });
  if (response.status !== 200) throw new Error(`It answers with status ${response.status}`);
  const { keys } = ((await response.json().catch(() => null)) ?? {}) as { keys?: unknown };
  const usable = Array.isArray(keys) ? keys.filter(isPublicKey) : [];
  const verdicts = [
    ok('connection', `It answers at ${addressOf(url)}.`),
    usable.length > 0
      ? ok('keys', `It holds ${countOf(usable.length, 'public key')}.`)
      : fault('keys', 'It holds no public key for signatures.', "Set REQUITE_JWKS_URL to your issuer's jwks_uri."),
  ];
  if (isPlaintextUrl(url)) {
    verdicts.push(warning('transport', 'Whoever can change its answers can sign in as anyone.', 'Use an https URL.'));
  }
  return verdicts;
}

function isPublicKey(key: JsonWebKey): boolean {
  try {
    createPublicKey({ key, format: 'jwk' });
    return key.d === undefined && key.use !== 'enc';
  } catch {
    return false;
  }
}
