import { accessSync } from 'node:fs';

/** Parses a setting's text. It throws the rest of a sentence that starts with the setting's name. */
export type Parser<T> = (text: string) => T;

export const text: Parser<string> = (value) => value;

export const list: Parser<string[]> = (value) => value.split(',').map((item) => item.trim());

/** With commas or spaces between. */
export function listOf<T>(parse: Parser<T>): Parser<T[]> {
  return (value) => {
    const items = value.split(/[\s,]+/).filter((item) => item !== '');
    if (items.length === 0) throw new Error('must list at least one');
    return items.map(parse);
  };
}

export const flag: Parser<boolean> = (value) => {
  if (/^(true|yes|on|1)$/i.test(value)) return true;
  if (/^(false|no|off|0)$/i.test(value)) return false;
  throw new Error('must be true or false');
};

export function integer(min: number, max: number): Parser<number> {
  return (value) => {
    if (/^\d+$/.test(value) && Number(value) >= min && Number(value) <= max) return Number(value);
    throw new Error(`must be a whole number from ${min} to ${max}`);
  };
}

export function decimal(min: number, max: number): Parser<number> {
  return (value) => {
    if (/^\d+(\.\d+)?$/.test(value) && Number(value) >= min && Number(value) <= max) return Number(value);
    throw new Error(`must be a number from ${min} to ${max}`);
  };
}

export function oneOf<const T extends string>(...choices: T[]): Parser<T> {
  return (value) => {
    const choice = choices.find((one) => one === value.toLowerCase());
    if (choice) return choice;
    throw new Error(`must be one of ${choices.join(', ')}`);
  };
}

export function matching(pattern: RegExp, description: string): Parser<string> {
  return (value) => {
    if (pattern.test(value)) return value;
    throw new Error(`must be ${description}`);
  };
}

/** `byteLengthOf` counts what must be guessed. */
export function secret(parse: Parser<string>, leastBytes: number, byteLengthOf = utf8Length): Parser<string> {
  return (value) => {
    if (byteLengthOf(parse(value)) >= leastBytes) return value;
    throw new Error(`is short enough to guess. Use at least ${leastBytes} random bytes: \`openssl rand -base64 32\``);
  };
}

const utf8Length = (value: string): number => Buffer.byteLength(value);

export const encodingAdvice = 'In a password, write / as %2F, ? as %3F, # as %23, @ as %40 and % as %25';

/** `user:12/ab@host` parses, with the user as its host and the rest of the password in its path, which messages show. */
const passwordCutShort = /^\w+:\/\/[^/?#@]*:\d*[/#][^?]*@/;

export function url(...schemes: string[]): Parser<string> {
  return (value) => {
    if (!schemes.some((scheme) => value.startsWith(`${scheme}://`)))
      throw new Error(`must be a URL that starts with ${schemes.map((scheme) => `${scheme}://`).join(' or ')}`);
    // PostgreSQL's form for a Unix socket has a user but no host, which URL refuses.
    if (URL.canParse(value.replace('@/', '@host/')) && !passwordCutShort.test(value)) return value;
    throw new Error(`is not a valid URL. ${encodingAdvice}`);
  };
}

/** With spaces between, since a URL may hold commas. `-` leaves a place empty. */
export function urls(...schemes: string[]): Parser<string> {
  const parse = url(...schemes);
  return (value) =>
    value
      .trim()
      .split(/\s+/)
      .map((one) => (one === '-' ? one : parse(one)))
      .join(' ');
}

export const addresses: Parser<string[]> = (value) => {
  const list = value.split(',').map((address) => address.trim());
  if (list.every((address) => /^[\w.-]+:\d{1,5}$/.test(address))) return list;
  throw new Error('must be a list of host:port, with commas between');
};

export const file: Parser<string> = (path) => {
  try {
    accessSync(path);
    return path;
  } catch {
    throw new Error(`names ${path}, which can't be read`);
  }
};
