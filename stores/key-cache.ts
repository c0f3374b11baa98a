// Caches that are asked about every swipe. They lie in typed arrays: a Map of this size misses the processor's cache several
// times a look-up, and the garbage collector would walk it again and again. An entry may be overwritten at any time.

import { randomInt } from 'node:crypto';
import { hashOf } from './hash.ts';

/** How many neighbouring slots an entry may lie in. */
const probes = 4;
const slotBytes = 48;
const lengthAt = 8;
const idAt = 9;

/** Users' keys by id. A slot is the key, and the id behind its length. An id that does not fit, or is not ASCII, is not kept. */
export class KeyCache {
  readonly #slots: number;
  readonly #bytes: Uint8Array;
  readonly #keys: BigInt64Array;

  constructor(slots: number) {
    this.#slots = slots;
    this.#bytes = new Uint8Array((slots + probes) * slotBytes);
    this.#keys = new BigInt64Array(this.#bytes.buffer);
  }

  get(id: string, idHash: number): bigint | undefined {
    const first = (idHash % this.#slots) * slotBytes;
    for (let slot = first; slot < first + probes * slotBytes; slot += slotBytes) {
      if (this.#bytes[slot + lengthAt] === 0) return undefined;
      if (this.#holds(slot, id)) return this.#keys[slot >>> 3];
    }
    return undefined;
  }

  set(id: string, idHash: number, key: bigint): void {
    if (id.length > slotBytes - idAt || !/^[!-~]+$/.test(id)) return;
    const first = (idHash % this.#slots) * slotBytes;
    let slot = first;
    while (slot < first + probes * slotBytes && this.#bytes[slot + lengthAt] !== 0) slot += slotBytes;
    if (slot === first + probes * slotBytes) slot = first + (idHash >>> 30) * slotBytes;
    this.#keys[slot >>> 3] = key;
    this.#bytes[slot + lengthAt] = id.length;
    for (let at = 0; at < id.length; at++) this.#bytes[slot + idAt + at] = id.charCodeAt(at);
  }

  #holds(slot: number, id: string): boolean {
    const bytes = this.#bytes;
    if (bytes[slot + lengthAt] !== id.length) return false;
    for (let at = 0; at < id.length; at++) if (bytes[slot + idAt + at] !== id.charCodeAt(at)) return false;
    return true;
  }
}

/** Some of the users who were added, and never another. A hash of each id tells apart two that share a key. */
export class UserSample {
  readonly #slots: number;
  readonly #keys: BigInt64Array;
  readonly #idHashes: Uint32Array;
  /** Random, so that nobody can choose two ids that share this hash too. */
  readonly #seed = randomInt(2 ** 31);

  constructor(slots: number) {
    this.#slots = slots;
    this.#keys = new BigInt64Array(slots + probes);
    this.#idHashes = new Uint32Array(slots + probes);
  }

  has(id: string, key: bigint): boolean {
    const idHash = hashOf(id, this.#seed);
    const first = idHash % this.#slots;
    for (let slot = first; slot < first + probes; slot++)
      if (this.#idHashes[slot] === idHash && this.#keys[slot] === key) return true;
    return false;
  }

  add(id: string, key: bigint): void {
    const idHash = hashOf(id, this.#seed);
    const first = idHash % this.#slots;
    let slot = first;
    while (slot < first + probes - 1 && this.#keys[slot] !== 0n && this.#idHashes[slot] !== idHash) slot++;
    this.#keys[slot] = key;
    this.#idHashes[slot] = idHash;
  }
}
