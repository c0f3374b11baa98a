import type { Settings } from '../settings.ts';

/** What to check after an error that may be a broker's refusal, which seldom names its cause. */
export function securityAdvice(message: string, settings: Settings): string | undefined {
  if (/authorization failed|not authorized/i.test(message))
    return 'This Kafka user lacks a right. docs/deploying.md lists what each role needs.';
  // A broker that refuses a token says so in a way that kafkajs takes for consent, and then hangs up.
  if (settings.kafkaSaslMechanism === 'oauthbearer' && /SASL|Closed connection|ECONNRESET/.test(message)) {
    return "Check the OAuth settings, and that the broker accepts the token's issuer, audience and extensions.";
  }
  if (/SASL.*authentication failed/i.test(message)) {
    return 'Check REQUITE_KAFKA_SASL_USERNAME and REQUITE_KAFKA_SASL_PASSWORD.';
  }
  if (/alert.*(certificate|unknown ca)/.test(message)) {
    return 'The broker wants a client certificate that it trusts: check REQUITE_KAFKA_TLS_CERT_FILE.';
  }
  if (/self.signed|unable to (verify|get).*certificate/.test(message)) {
    return "Set REQUITE_KAFKA_TLS_CA_FILE to the certificate that signed the broker's.";
  }
  if (!/Closed connection|ECONNRESET|EPIPE/.test(message)) return undefined;
  const usesTls = settings.kafkaTls || settings.kafkaTlsCaFile || settings.kafkaTlsCertFile;
  const unset = [
    ...(usesTls ? [] : ['TLS (REQUITE_KAFKA_TLS)']),
    ...(settings.kafkaSaslMechanism ? [] : ['a login (REQUITE_KAFKA_SASL_MECHANISM)']),
    ...(usesTls && !settings.kafkaTlsCertFile ? ['a client certificate (REQUITE_KAFKA_TLS_CERT_FILE)'] : []),
  ];
  return unset.length > 0 ? `If the broker is up, it may want ${unset.join(' or ')}.` : undefined;
}
