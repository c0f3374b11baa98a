import { sleep } from '../stores/timing.ts';

export interface Difference {
  /** `matcher`, or a projection's name. */
  where: string;
  kind: 'lost_event' | 'lost_announcement' | 'missing_match' | 'wrong_match' | 'wrong_time' | 'not_projected';
  what: string;
}

/** What is wrong, and how to repair it. It can be printed without being carried out. */
export interface Plan {
  differences: Difference[];
  repair(): Promise<void>;
}

const keyOf = ({ where, kind, what }: Difference): string => `${where} ${kind} ${what}`;

/**
 * What a writer is just about to do is no difference, so one counts only if it is still there after each wait. Under
 * load every check finds some that are under way, but never the same ones.
 */
export async function confirmed(check: () => Promise<Plan>, waitsMs: readonly number[]): Promise<Plan> {
  let plan = await check();
  for (const waitMs of waitsMs) {
    if (plan.differences.length === 0) break;
    const before = new Set(plan.differences.map(keyOf));
    const { differences, repair } = await sleep(waitMs).then(check);
    plan = { differences: differences.filter((one) => before.has(keyOf(one))), repair };
  }
  return plan;
}
