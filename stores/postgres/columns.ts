/**
 * One field of many rows as a single parameter, which `string_to_array($n, E'\n')` splits again. That is several times
 * faster than pg's array literals. No value may hold a line break, and an empty one may come back as null.
 */
export function column<T>(rows: readonly T[], field: (row: T) => string | number): string {
  return rows.map(field).join('\n');
}
