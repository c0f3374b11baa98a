import { hash, timingSafeEqual } from 'node:crypto';

export const digestOf = (text: string): Buffer => hash('sha256', text, 'buffer');

/** The time that it takes tells nothing of how much of the secret was guessed. */
export const isSame = (given: string, secret: string): boolean => timingSafeEqual(digestOf(given), digestOf(secret));
