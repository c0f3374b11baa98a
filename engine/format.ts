export function count(value: number): string {
  return Math.round(value).toLocaleString('en-US');
}

export function countOf(value: number, noun: string): string {
  return `${count(value)} ${noun}${value === 1 ? '' : 's'}`;
}

/**
 * A spreadsheet would run a cell that starts with = + - or @ as a formula, even behind spaces or in their wide forms.
 * A plain negative number is safe. Quotes keep a cell whole where semicolons or tabs are taken for separators.
 */
export function csvCell(text: string): string {
  const inert = /^(?:[\t\r\n]|\s*[=+\-@＝＋－＠])/.test(text) && !/^-\d+$/.test(text) ? `'${text}` : text;
  return /[",;\t\n\r]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}
