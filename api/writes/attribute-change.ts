import { isDeepStrictEqual } from 'node:util';
import type { DeclaredAttributes } from '../../schemas/attributes.ts';
import { checkAttributes, readAttributes } from '../../schemas/attributes.ts';
import type { Attributes } from '../../schemas/events.ts';
import type { Fields } from '../../schemas/fields.ts';
import { asFields, badEvent } from '../../schemas/fields.ts';
import { eventLimits } from '../../schemas/limits.ts';
import { appConfigOf } from '../../stores/config-file.ts';
import type { Settings } from '../../stores/settings.ts';
import type { Caller } from '../auth.ts';
import { Problem } from '../problems.ts';

/** What a request says of its user's attributes. Making it checks them against the config file. */
export class AttributeChange {
  readonly #declared: DeclaredAttributes;
  readonly #isService: boolean;
  /** Null removes all that the caller may set. */
  readonly #given: Fields | null;

  constructor(settings: Settings, { isService }: Caller, given: unknown) {
    this.#declared = appConfigOf(settings).attributes;
    this.#isService = isService;
    // With none declared the field is passed over, like any other unknown one.
    if (this.#declared.size === 0 || given === undefined) this.#given = {};
    else this.#given = given === null ? null : asFields(given, 'attributes');

    const unknown = Object.keys(this.#given ?? {}).find((name) => !this.#declared.has(name));
    if (unknown !== undefined)
      throw badEvent(`There is no attribute ${JSON.stringify(unknown.slice(0, eventLimits.attributeNameChars))}.`);
    checkAttributes(this.#given ?? {}, this.#declared);
  }

  /** For a whole profile. What only the backend sets stays unless it is given, and so does what is not declared. */
  replacing(stored: Attributes = {}): Attributes | undefined {
    const values = Object.entries(this.#given ?? {}).filter(([, value]) => value !== null);
    return this.#merged(stored, this.#notUsers(stored), Object.fromEntries(values));
  }

  patching(stored: Attributes = {}): Attributes | undefined {
    return this.#given ? this.#merged(stored, stored, this.#given) : this.#merged(stored, this.#notUsers(stored), {});
  }

  #notUsers(stored: Attributes): Attributes {
    const isUsers = (name: string): boolean =>
      this.#declared.has(name) && this.#declared.get(name)!.set_by !== 'service';
    return Object.fromEntries(Object.entries(stored).filter(([name]) => !isUsers(name)));
  }

  #merged(stored: Attributes, kept: Attributes, changes: Fields): Attributes | undefined {
    for (const [name, value] of Object.entries(changes)) {
      // A client may send back what it was given.
      const isSame = isDeepStrictEqual(value, Object.hasOwn(stored, name) ? stored[name] : null);
      if (this.#isService || isSame || this.#declared.get(name)!.set_by !== 'service') continue;
      throw new Problem(403, 'set_by_service', `Only the app's backend can set attributes.${name}.`);
    }
    const merged = { ...kept, ...changes };
    checkAttributes(merged, new Map()); // Together they may be too many.
    return readAttributes(merged);
  }
}
