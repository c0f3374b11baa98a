// A user's settled history as one string, in which anyone is found with two short reads:
//   4 bytes          the number of slots
//   4 bytes a slot   where it begins, and after the last where that ends
//   16 bytes a step  the other's key, 4 bits of kind and 44 of time, and the mark
// A person's steps lie in order, in the slot that their key's low word names. look-up.lua reads the same.

import { viewOf } from '../../stores/bytes.ts';
import type { UserKey } from '../../stores/user-key.ts';
import type { Entry } from './entries.ts';
import { lowWordOf } from './entries.ts';
import type { Step } from './steps.ts';
import { byOther, decisiveSteps, stepOf, stepsOf } from './steps.ts';

const stepBytes = 16;
const peoplePerSlot = 8;
const times = 2 ** 44;

export function buildIndex(entries: readonly Entry[], nowMs: number): Buffer {
  const groups = byOther(entries);
  const slots = Array.from(
    { length: Math.ceil((groups.size + 1) / peoplePerSlot) },
    (): { key: UserKey; step: Step }[] => [],
  );
  let count = 0;
  for (const [key, own] of groups) {
    const slot = slots[lowWordOf(key) % slots.length]!;
    const steps = decisiveSteps(stepsOf(own), nowMs);
    for (const step of steps) slot.push({ key, step });
    count += steps.length;
  }

  let at = 8 + slots.length * 4;
  const index = Buffer.allocUnsafe(at + count * stepBytes);
  const view = viewOf(index);
  view.setUint32(0, slots.length);
  view.setUint32(4, at);
  for (const [number, slot] of slots.entries()) {
    for (const { key, step } of slot) {
      view.setBigInt64(at, key);
      index.writeUIntBE(step.kind * times + step.atMs, at + 8, 6);
      view.setUint16(at + 14, step.mark);
      at += stepBytes;
    }
    view.setUint32(8 + number * 4, at);
  }
  return index;
}

export function slotIn(index: Buffer, key: UserKey): Buffer {
  const at = 4 + (lowWordOf(key) % index.readUInt32BE(0)) * 4;
  return index.subarray(index.readUInt32BE(at), index.readUInt32BE(at + 4));
}

export function stepsIn(slot: Buffer, key: UserKey): Step[] {
  const lowWord = lowWordOf(key);
  const steps: Step[] = [];
  for (let at = 0; at < slot.length; at += stepBytes) {
    if (slot.readUInt32BE(at + 4) !== lowWord || slot.readBigInt64BE(at) !== key) continue;
    const timed = slot.readUIntBE(at + 8, 6);
    steps.push(stepOf(Math.floor(timed / times), timed % times, slot.readUInt16BE(at + 14)));
  }
  return steps;
}

/** Folds the steps with the person whose key has these words, and allocates nothing. */
export function eachStepOf(
  index: DataView,
  high: number,
  low: number,
  start: number,
  add: (sum: number, kind: number, atMs: number) => number,
): number {
  const slotAt = 4 + ((low >>> 0) % index.getUint32(0)) * 4;
  const end = index.getUint32(slotAt + 4);
  let sum = start;
  for (let at = index.getUint32(slotAt); at < end; at += stepBytes) {
    if (index.getInt32(at + 4) !== low || index.getInt32(at) !== high) continue;
    const head = index.getUint16(at + 8);
    sum = add(sum, head >> 12, (head & 0xfff) * 2 ** 32 + index.getUint32(at + 10));
  }
  return sum;
}
