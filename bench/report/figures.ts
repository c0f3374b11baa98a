/** By measure and figure, the value from each run. */
export type Results = Record<string, Record<string, number[]>>;

export function median(results: Results, measure: string, figure: string): number {
  const sorted = results[measure]?.[figure]?.toSorted((one, other) => one - other);
  if (!sorted) throw new Error(`The measure ${measure} has no figure ${figure}.`);
  return (sorted[(sorted.length - 1) >> 1]! + sorted[sorted.length >> 1]!) / 2;
}

/** Three digits are more than the runs agree on. */
export function shown(value: number): string {
  return Number(value.toPrecision(3)).toLocaleString('en-US');
}

export function markdownTable([head, ...rows]: string[][]): string {
  const widths = head!.map((_, column) => Math.max(3, ...[head!, ...rows].map((row) => row[column]!.length)));
  const line = (cells: string[]): string =>
    `| ${cells.map((cell, column) => cell.padEnd(widths[column]!)).join(' | ')} |`;
  return [head!, widths.map((width) => '-'.repeat(width)), ...rows].map(line).join('\n');
}
