import { isObject } from '../../schemas/wrapped-value.ts';
import { Problem } from '../problem.ts';
import { cellOf, isMissing, jsonIn, plainValue } from './cell.ts';

const noList = new Problem('is not a list of texts');
const item = /\s*(?:"((?:[^"\\]|\\.|"")*)"|'((?:[^'\\]|\\.)*)'|([^,]*?))\s*(?:,|$)/sy;
/** A URL may hold commas and semicolons itself. */
const beforeUrl = /[\s,;|]{1,8}(?=https?:\/\/)/i;
const longestList = 100_000;

/** Reads `["a","b"]`, PostgreSQL's `{a,"b c"}`, Python's `['a']`, and items with line ends, `;`, `|` or `,` between them. */
export function readList(cell: string): string[] | Problem {
  const text = cell.trim();
  if (text.length > longestList) return new Problem('is too long for a list');
  const items = /^(?:\[.*\]|\{.*\})$/s.test(text) ? enclosedItems(text) : separatedItems(text);
  return items instanceof Problem ? items : items.map((one) => one.trim()).filter((one) => one !== '');
}

function separatedItems(text: string): string[] | Problem {
  if (/^[[{]/.test(text)) return noList;
  if (/^https?:\/\//i.test(text)) return text.replace(/\s+/g, ' ').split(beforeUrl);
  const separator = ['\n', ';', '|'].find((one) => text.includes(one));
  return separator ? text.split(separator) : text.split(',');
}

function enclosedItems(text: string): string[] | Problem {
  // A parse that fails is slow, and PostgreSQL's lists would all fail.
  const parsed = /^\[\s*[^'\s]|^\{\s*"[^"]*"\s*:/.test(text) ? jsonIn(text) : undefined;
  if (Array.isArray(parsed)) return textsOf(parsed);
  if (isObject(parsed)) return noList;
  const inner = text.slice(1, -1).replace(/\s+/g, ' ');
  const items: string[] = [];
  for (item.lastIndex = 0; item.lastIndex < inner.length; ) {
    const [, double, single, unquoted = ''] = item.exec(inner)!;
    if (/[{}[\]"]/.test(unquoted)) return noList;
    items.push((double ?? single)?.replace(/\\(.)|"(")/g, '$1$2') ?? (isMissing(unquoted) ? '' : unquoted));
  }
  return items;
}

/** A photo is often an object that has its URL. */
function textsOf(values: unknown[]): string[] | Problem {
  const plain = values.map(plainValue).map((value) => (isObject(value) ? plainValue(value.url ?? value) : value));
  return plain.some((value) => isObject(value) || Array.isArray(value)) ? noList : plain.map(cellOf);
}
