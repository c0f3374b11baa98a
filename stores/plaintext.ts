// A secret, or a key that decides who signs in, crosses a network unencrypted only if the operator says so.

export const plaintextAdvice = 'or set REQUITE_ALLOW_PLAINTEXT=true if the network is private and trusted';

/** `host` is a name or an address, with no port. */
export function isLoopback(host: string): boolean {
  return /^(localhost|::1|\[::1\]|127(\.\d{1,3}){3})$/i.test(host);
}

export function isPlaintextUrl(url: string | undefined): boolean {
  return url?.startsWith('http:') === true && !isLoopback(new URL(url).hostname);
}
