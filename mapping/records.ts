// Rows from records that have named and typed fields: JSON, Avro and Protobuf.
import type { Fields } from '../schemas/fields.ts';
import { isObject } from '../schemas/wrapped-value.ts';
import { mappingLimits } from './limits.ts';
import type { Mapping } from './mapping.ts';
import { Problem } from './problem.ts';
import { type Layout, Row } from './row.ts';
import { cellOf, plainValue } from './values/cell.ts';

/** The two people of a match, as document stores keep them. */
const pairName = /^(?:users|user_?ids|participants|members|pair)$/i;

const tooWide = new Problem(`the record has more than ${mappingLimits.fields} fields`);

interface Shape {
  names: string[];
  layout: Layout | Problem;
  isText: boolean[];
}

/** Fields are matched record by record, since an optional one may first appear anywhere. */
export class RecordRows {
  readonly #mapping: Mapping;
  readonly #shapes = new Map<string, Shape>();
  /** Most records have the fields of the one before, and comparing them is faster than a look-up. */
  #last: Shape | undefined;

  constructor(mapping: Mapping) {
    this.#mapping = mapping;
  }

  rowOf(record: Fields): Row | Problem {
    let names = Object.keys(record);
    let values = Object.values(record);
    if (names.length > mappingLimits.fields) return tooWide;
    if (values.some((value) => typeof value === 'object' && value !== null)) {
      names = [];
      values = [];
      this.#flatten(record, '', 0, { names, values });
    }
    if (names.length > mappingLimits.fields) return tooWide;
    const { layout, isText } = this.#shapeOf(names);
    if (layout instanceof Problem) return layout;
    const cells = values.map((value, at) => (isText[at] ? cellOf(value) : cellOf(value).trim()));
    return new Row(this.#mapping, layout, cells, values);
  }

  /** A nested field becomes a column such as `from.id`. An object that may be one value, as a time or a place is, stays whole. */
  #flatten(object: Fields, prefix: string, depth: number, into: { names: string[]; values: unknown[] }): void {
    const { finder, kind } = this.#mapping;
    for (const [key, given] of Object.entries(object)) {
      if (into.names.length > mappingLimits.fields) return;
      const name = prefix + key;
      const value =
        key === 'attributes' && !isObject(Object(given).M ?? Object(given).mapValue) ? given : plainValue(given);
      const isPair = Array.isArray(value) && value.length === 2 && pairName.test(key);
      if (isPair || (isObject(value) && depth < mappingLimits.nesting && !finder.fitsAny(name, kind.people))) {
        this.#flatten(value as Fields, `${name}.`, depth + 1, into);
      } else {
        into.names.push(name);
        into.values.push(value);
      }
    }
  }

  #shapeOf(names: string[]): Shape {
    const last = this.#last;
    if (last?.names.length === names.length && last.names.every((name, at) => name === names[at])) return last;
    const key = names.join('\0');
    this.#last = this.#shapes.get(key) ?? this.#newShape(names);
    if (this.#shapes.size < mappingLimits.shapes) this.#shapes.set(key, this.#last);
    return this.#last;
  }

  #newShape(names: string[]): Shape {
    const { finder, roles } = this.#mapping;
    const columns = finder.find(names);
    if (columns instanceof Problem) return { names, layout: columns, isText: [] };
    const isText = names.map(() => false);
    for (const [role, at] of Object.entries(columns)) isText[at!] = roles[role]!.isText === true;
    return { names, layout: this.#mapping.layoutOf(names, columns), isText };
  }
}
