// A client that stops reading must not keep a stream's slot, or an export's memory.

import type { ServerResponse } from 'node:http';
import { apiLimits } from './limits.ts';

/** A longer delay overflows, and fires at once. */
const longestTimerMs = 2 ** 31 - 1;

export function whenExpired(response: ServerResponse, expiresAtMs: number, action: () => void): void {
  const leftMs = expiresAtMs - Date.now();
  if (leftMs > longestTimerMs || response.destroyed) return;
  const timer = setTimeout(action, leftMs);
  response.once('close', () => clearTimeout(timer));
}

/** A stream ends by itself at its token's expiry, but only if the client reads on. */
export function closeAtExpiry(response: ServerResponse, expiresAtMs: number): void {
  whenExpired(response, expiresAtMs + apiLimits.streamEndMs, () => response.destroy());
}

/** The socket's timer runs out only if no byte has moved. */
export function closeWhenStalled(response: ServerResponse): void {
  response.setTimeout(apiLimits.stalledClientMs, () => response.destroy());
}
