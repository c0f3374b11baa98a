import { encodingAdvice, url } from '../setting-types.ts';

export function archiveUrl(given: string): string {
  const value = url('file', 's3')(withEncodedSecret(given));
  const { protocol, username, hostname, port, pathname, searchParams, hash } = new URL(value);
  // With a second @, it is unclear where the secret ends.
  if (port || (username && (pathname + hash).includes('@'))) throw new Error(`is not a valid URL. ${encodingAdvice}`);
  if (protocol === 'file:' && hostname)
    throw new Error('must name a folder by its whole path, as in file:///var/archive');
  if (protocol === 's3:' && !hostname) throw new Error('must name a bucket, as in s3://bucket/prefix');
  const options = protocol === 's3:' ? ['endpoint', 'region'] : [];
  if ([...searchParams.keys()].some((name) => !options.includes(name)))
    throw new Error('takes no options but endpoint and region, and those only with s3://');
  if (!/^https?:\/\/./.test(searchParams.get('endpoint') ?? 'http://any'))
    throw new Error('must have an endpoint that starts with http:// or https://');
  return value;
}

/** AWS's secrets often hold a slash, and are pasted as they are. A bucket has no port, so a colon can only begin a secret. */
function withEncodedSecret(url: string): string {
  return url.replace(/(?<=^s3:\/\/[^/?#@:]+:)[^@]*(?=@[^@]*$)/, (secret) =>
    secret.replace(/[/?#]|%(?![\da-f]{2})/gi, encodeURIComponent),
  );
}

/** Without its login and options, for messages. */
export function placeOf(url: string): string {
  const { protocol, host, pathname } = new URL(url);
  return `${protocol}//${host}${pathname.replace(/\/+$/, '')}`;
}

/** The client reads AWS's variables itself, but would neither default the region nor address another server by path. */
export function withAwsVariables(given: string, env: Record<string, string | undefined>): string {
  const url = withEncodedSecret(given);
  if (!url.startsWith('s3:') || !URL.canParse(url)) return url;
  const full = new URL(url);
  const endpoint = env.AWS_ENDPOINT_URL_S3 || env.AWS_ENDPOINT_URL;
  for (const [name, value] of Object.entries({ endpoint, region: env.AWS_REGION || env.AWS_DEFAULT_REGION })) {
    if (value && !full.searchParams.has(name)) full.searchParams.set(name, value);
  }
  return full.href;
}
