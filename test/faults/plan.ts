import { diceFor } from './dice.ts';
import { type FaultKind, faultKindsFor } from './faults.ts';
import { limits } from './limits.ts';

export interface Plan {
  /** It fixes the faults, their order and lengths, and the clients' choices. How they interleave is up to the machine. */
  seed: number;
  faults: FaultKind[];
  reconciler: boolean;
  archive?: boolean;
  rebuild?: 'amid the faults' | 'after the faults';
  raceEveryMs?: number;
  variables?: Record<string, string>;
}

/** Restarting a JVM takes as long as a whole seed, so only every fifth seed does. */
const slowFault = 'One of three brokers killed';
const storeFault = "The archive's store cut off";

export function planOf(seed: number, distributed: boolean): Plan {
  const archive = seed % 2 === 0;
  const deck = diceFor(`${seed} faults`).shuffled(
    faultKindsFor(distributed).filter((kind) => kind !== slowFault && kind !== storeFault),
  );
  if (archive) deck.splice(4, 0, storeFault);
  return {
    seed,
    faults: [...(seed % 5 === 1 ? ([slowFault] as const) : []), ...deck.slice(0, limits.faultsPerSeed)],
    archive,
    reconciler: seed % 3 === 0,
    rebuild: ({ 0: 'amid the faults', 3: 'after the faults' } as const)[seed % 5],
  };
}

/** Reads a list such as `1-20` or `3,7,10-12`. */
export function parseSeeds(text: string): number[] {
  return text.split(',').flatMap((part) => {
    const [, first, last = first] = /^(\d+)(?:-(\d+))?$/.exec(part.trim()) ?? [];
    const length = Number(last) - Number(first) + 1;
    if (!(length > 0)) throw new Error(`REQUITE_TEST_FAULT_SEEDS must look like 1-20 or 3,7, and is ${text}.`);
    return Array.from({ length }, (_, index) => Number(first) + index);
  });
}
