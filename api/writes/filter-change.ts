import type { DeclaredAttributes } from '../../schemas/attributes.ts';
import type { Filters } from '../../schemas/events.ts';
import type { Fields } from '../../schemas/fields.ts';
import { asFields, badEvent } from '../../schemas/fields.ts';
import { appliedFilters, checkFilters, readFilters } from '../../schemas/filters.ts';
import { isNearMiss } from '../../schemas/near-miss.ts';
import { isObject } from '../../schemas/wrapped-value.ts';

/** What a request says of its user's filters. Making it checks them against the config file. */
export class FilterChange {
  readonly #declared: DeclaredAttributes;
  /** Null removes all that apply. */
  readonly #given: Fields | null;

  constructor(declared: DeclaredAttributes, body: Fields) {
    this.#declared = declared;
    // With no attribute declared the field is passed over, like any other unknown one.
    if (declared.size === 0 || body.filters === undefined) this.#given = {};
    else this.#given = body.filters === null ? null : asFields(body.filters, 'filters');
    checkFilters(this.#given ?? {}, declared);

    const slip = declared.size > 0 && !('filters' in body) && Object.keys(body).find(isSlip);
    if (slip) throw badEvent(`A profile has no field ${slip}. Did you mean filters?`);
  }

  /** For a whole profile. Those that don't apply stay, since their owner was not shown them. */
  replacing(stored: Filters = {}): Filters | undefined {
    const applied = new Map(appliedFilters(stored, this.#declared));
    const kept = Object.entries(stored).filter(([name]) => !applied.has(name));
    return readFilters({ ...Object.fromEntries(kept), ...this.#given });
  }

  /** A range is patched end by end. */
  patching(stored: Filters = {}): Filters | undefined {
    if (!this.#given) return this.replacing(stored);
    const merged: Record<string, unknown> = { ...stored };
    for (const [name, value] of Object.entries(this.#given)) {
      const before = Object.hasOwn(stored, name) ? stored[name] : undefined;
      merged[name] = isObject(value) && isObject(before) ? { ...before, ...value } : value;
      checkFilters({ [name]: merged[name] }, this.#declared);
    }
    return readFilters(merged);
  }
}

const isSlip = (name: string): boolean => isNearMiss(name, 'filters');
