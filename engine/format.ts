export function count(value: number): string {
  return Math.round(value).toLocaleString('en-US');
}

export function countOf(value: number, noun: string): string {
  return `${count(value)} ${noun}${value === 1 ? '' : 's'}`;
}

/** A spreadsheet would run a cell that starts with = + - or @ as a formula. A plain negative number is safe. */
export function csvCell(text: string): string {
  const inert = /^[=+\-@]/.test(text) && !/^-\d+$/.test(text) ? `'${text}` : text;
  return /[",;\n\r]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}
