// Cuts a JSON array, or objects that span lines, into one text for each object, without holding the whole.
import { badFile } from './bad-file.ts';
import { importLimits } from './limits.ts';

const significant = /["[\]{},]/g;
const endOfString = /["\\]/g;

/** An array of objects, or an object whose first line has no end of it. */
export function startsJsonItems(head: string): boolean {
  return /^\s*(?:\[\s*[{\]]|\{[ \t]*\r?\n)/.test(head.slice(0, 500));
}

/** An item over the limit is cut, but stays over the limit. */
export async function* jsonItems(texts: AsyncIterable<string>): AsyncGenerator<string[], void> {
  const splitter = new Splitter();
  for await (const text of texts) {
    const items = splitter.add(text);
    if (items.length > 0) yield items;
  }
  if (!splitter.isWhole)
    throw badFile('The JSON is cut short, or a quote or a bracket is never closed. Get a whole copy and import that.');
}

class Splitter {
  /** Within an item. The brackets of an array around the items don't count. */
  #depth = 0;
  #isInArray = false;
  #isInString = false;
  /** 1 if the last text ended in a backslash. */
  #skipped = 0;
  #unfinished = '';

  get isWhole(): boolean {
    return this.#depth === 0 && !this.#isInArray && this.#unfinished.replace('\x1a', '').trim() === '';
  }

  add(text: string): string[] {
    const items: string[] = [];
    let start = 0;
    let at = this.#next(text, this.#skipped);
    for (; at < text.length; at = this.#next(text, at + 1)) {
      const end = this.#endOfItemAt(text[at]!, at);
      if (end === undefined) continue;
      const item = this.#joined(text.slice(start, end));
      if (item.trim() !== '') items.push(item);
      this.#unfinished = '';
      start = at + 1;
    }
    this.#unfinished = this.#joined(text.slice(start));
    this.#skipped = at - text.length;
    return items;
  }

  /** The next bracket or comma outside a string. */
  #next(text: string, from: number): number {
    let at = from;
    while (at < text.length) {
      const pattern = this.#isInString ? endOfString : significant;
      pattern.lastIndex = at;
      if (!pattern.test(text)) return text.length;
      at = pattern.lastIndex;
      if (text[at - 1] === '\\') at++;
      else if (text[at - 1] === '"') this.#isInString = !this.#isInString;
      else return at - 1;
    }
    return at;
  }

  #endOfItemAt(char: string, at: number): number | undefined {
    if (this.#depth === 0 && char !== '{' && !(char === '[' && this.#isInArray)) {
      if (char !== ',') this.#isInArray = char === '[';
      return at;
    }
    if (char === '{' || char === '[') this.#depth++;
    else if (char !== ',' && --this.#depth === 0) return at + 1;
    return undefined;
  }

  #joined(more: string): string {
    return this.#unfinished.length > importLimits.lineChars ? this.#unfinished : this.#unfinished + more;
  }
}
