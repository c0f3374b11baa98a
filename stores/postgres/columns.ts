/**
 * One field of many rows as a single parameter, which `string_to_array($n, E'\n')` splits again. That is several times
 * faster than pg's array literals. No value may be empty or hold a line break, which is true of ids and numbers.
 */
export function column<T>(rows: readonly T[], field: (row: T) => string | number): string {
  return rows.map(field).join('\n');
}
