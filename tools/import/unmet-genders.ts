import { shown } from '../../mapping/problem.ts';
import { foldGender } from '../../schemas/gender.ts';
import type { Batch } from './batch.ts';
import { importLimits } from './limits.ts';

/** Finds genders that are sought and that nobody has, as when `men` are sought and each is a `man`. */
export class UnmetGenders {
  readonly #had = new Set<string>();
  readonly #sought = new Set<string>();

  add({ writes }: Pick<Batch, 'writes'>): void {
    for (const write of writes) {
      if (write.type !== 'profile' || !write.profile) continue;
      if (this.#had.size + this.#sought.size > importLimits.gendersCompared) return;
      for (const gender of write.profile.genders ?? [write.profile.gender]) this.#had.add(gender);
      for (const gender of write.profile.seeking) this.#sought.add(gender);
    }
  }

  warning(): string | undefined {
    const had = new Set([...this.#had].map(foldGender));
    const unmet = [...this.#sought].filter((gender) => !had.has(foldGender(gender)));
    if (unmet.length === 0) return undefined;
    const some = (genders: string[]): string => genders.slice(0, 8).map(shown).join(', ');
    return (
      `Warning: people seek ${some(unmet)}, and the genders in the file are ${some([...this.#had])}. ` +
      'The feed compares the two as labels. If they mean the same, give --values, as in seeking.men=man.'
    );
  }
}
