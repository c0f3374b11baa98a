import { count } from '../../engine/format.ts';
import type { Batch } from './batch.ts';
import { importLimits } from './limits.ts';

const slots = 2 * importLimits.caseCheckedIds; // Half stay empty, which keeps the probes short.
/** A slot holds two hashes of the id in lower case, one of its first spelling, and that spelling's line. */
const field = { hash: 0, check: 1, spelling: 2, line: 3 };
const slotSize = 4;
const emptyLine = 0;
const countedLine = 0xffffffff;
const caseBit = 0x20;
const letter = /[a-z]/i;

/**
 * Finds ids that differ only by case. It keeps hashes in a table of fixed size, since an id that was cut from a line
 * keeps that whole piece of the file in memory.
 */
export class CaseTwins {
  /** Made at the first id with a letter. */
  #table: Uint32Array | undefined;
  #remembered = 0;
  #twins = 0;
  #example: { line: number; earlierLine: number } | undefined;

  add({ writes, lines }: Pick<Batch, 'writes' | 'lines'>): void {
    for (let at = 0; at < writes.length; at++) {
      const write = writes[at]!;
      if ('actor' in write && letter.test(write.actor)) this.#addId(write.actor, lines[at]!);
      if (letter.test(write.target)) this.#addId(write.target, lines[at]!);
    }
  }

  warning(): string | undefined {
    if (!this.#example) return undefined;
    const { line, earlierLine } = this.#example;
    const atLeast = this.#remembered === importLimits.caseCheckedIds ? 'at least ' : '';
    const ids = this.#twins === 1 ? '1 id differs' : `${count(this.#twins)} ids differ`;
    const lines = line === earlierLine ? `line ${line}` : `lines ${earlierLine} and ${line}`;
    return (
      `Warning: ${atLeast}${ids} from another only by case, first on ${lines}. ` +
      'Each spelling is a different user. If they are one person, write the id one way everywhere.'
    );
  }

  #addId(id: string, line: number): void {
    this.#table ??= new Uint32Array(slots * slotSize);
    const table = this.#table;
    const { hash, check, spelling } = hashesOf(id);
    const at = slotOf(table, hash, check);
    const earlierLine = table[at + field.line]!;
    if (earlierLine === emptyLine) {
      if (this.#remembered === importLimits.caseCheckedIds) return;
      this.#remembered++;
      table[at + field.hash] = hash;
      table[at + field.check] = check;
      table[at + field.spelling] = spelling;
      table[at + field.line] = line;
    } else if (earlierLine !== countedLine && table[at + field.spelling] !== spelling) {
      this.#twins++;
      this.#example ??= { line, earlierLine };
      table[at + field.line] = countedLine;
    }
  }
}

/** Ids are ASCII. */
function hashesOf(id: string): { hash: number; check: number; spelling: number } {
  let hash = 0x811c9dc5;
  let check = 0;
  let spelling = 0x811c9dc5;
  for (let at = 0; at < id.length; at++) {
    const code = id.charCodeAt(at);
    const lower = code >= 65 && code <= 90 ? code | caseBit : code;
    hash = Math.imul(hash ^ lower, 0x01000193);
    check = Math.imul(check ^ (check >>> 15) ^ lower, 0x85ebca6b);
    spelling = Math.imul(spelling ^ code, 0x01000193);
  }
  return { hash: hash >>> 0, check: check >>> 0, spelling: spelling >>> 0 };
}

/** Where the id's slot starts, or the empty one that it would take. */
function slotOf(table: Uint32Array, hash: number, check: number): number {
  for (let slot = (hash ^ (check >>> 11)) & (slots - 1); ; slot = (slot + 1) & (slots - 1)) {
    const at = slot * slotSize;
    if (table[at + field.line] === emptyLine) return at;
    if (table[at + field.hash] === hash && table[at + field.check] === check) return at;
  }
}
