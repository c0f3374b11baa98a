// Whom a deleted row named. Unless its table has `replica identity full`, Debezium sends only the key, and zeros for the rest.
import { advise, nameColumn } from '../mapping/advice.ts';
import { plainName } from '../mapping/columns.ts';
import type { Mapping } from '../mapping/mapping.ts';
import { Problem } from '../mapping/problem.ts';
import type { RecordRows } from '../mapping/records.ts';
import type { Row } from '../mapping/row.ts';
import { bare, cellOf, plainValue } from '../mapping/values/cell.ts';
import type { Fields } from '../schemas/fields.ts';
import { isObject } from '../schemas/wrapped-value.ts';

const fix =
  'run `alter table … replica identity full`, and for flattened records set delete.tombstone.handling.mode=rewrite';
const notSent = new Problem('was not sent with the delete', { advice: advise(fix, fix) });
const unprovenKey = new Problem("may not be what the deleted record's key holds", {
  role: 'user_id',
  advice: nameColumn,
});
const isZero = (cell: string): boolean => /^[0-]*$/.test(cell);
const textOf = (value: unknown): string => bare(cellOf(plainValue(value)));

export class DeletedRows {
  readonly #mapping: Mapping;
  readonly #rows: RecordRows;
  /** For a kind with one person: their column, and the field of the key that held their id in the last whole row. */
  #last: { column: string; keyField: string | undefined } | undefined;

  constructor(mapping: Mapping, rows: RecordRows) {
    this.#mapping = mapping;
    this.#rows = rows;
  }

  learnFrom(row: Row, key: unknown): void {
    const [person, other] = this.#mapping.kind.people;
    if (other || !row.has(person)) return;
    const id = bare(row.cell(person));
    const column = row.nameOf(person);
    const fields = Object.entries(keyFields(key));
    // A row's own id can equal its user's by chance.
    const isOwnColumn = (name: string): boolean =>
      plainName(name) === plainName(column) || !row.layout.names.includes(name);
    this.#last = { column, keyField: fields.find(([name, value]) => isOwnColumn(name) && textOf(value) === id)?.[0] };
  }

  /** It throws a `Problem`. */
  rowOf(sent: Fields, key: unknown): Row {
    const { people } = this.#mapping.kind;
    const inKey = keyFields(key);
    const hasRow = Object.values(sent).some((value) => value != null);
    const row = this.#rows.rowOf(hasRow || people.length > 1 ? { ...inKey, ...sent } : this.#personIn(inKey));
    if (row instanceof Problem) throw row;
    const unkeyed = people.filter((role) => !(row.nameOf(role) in inKey));
    const lacking =
      people.find((role) => row.cell(role) === '') ??
      (hasRow && unkeyed.every((role) => isZero(row.cell(role))) ? unkeyed[0] : undefined);
    if (lacking) throw notSent.with({ role: lacking, column: row.nameOf(lacking) || this.#mapping.given[lacking] });
    return row;
  }

  /** The key may be the row's own id, and the profile of a stranger must not be removed for it. */
  #personIn(key: Fields): Fields {
    const [person] = this.#mapping.kind.people;
    const given = this.#mapping.given[person];
    if (this.#last) return { [this.#last.column]: this.#last.keyField === undefined ? null : key[this.#last.keyField] };
    const field = Object.keys(key).find((name) => name === '' || plainName(name) === plainName(given ?? 'user_id'));
    if (field === undefined) throw unprovenKey;
    return { [given ?? 'user_id']: key[field] };
  }
}

/** A key that is one value stands under the empty name. */
function keyFields(key: unknown): Fields {
  if (key == null) return {};
  return isObject(key) ? key : { '': key };
}
