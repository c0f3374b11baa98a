import { bare } from './cell.ts';

// The last words are TRUE and FALSE as spreadsheets save them in other languages.
const words = {
  true: 'true t yes y on x wahr vrai verdadero verdadeiro vero waar',
  false: 'false f no n off falsch faux falso onwaar',
};

/** MySQL's BIT(1), as its clients, Python, PHP, PostgreSQL and Kafka Connect write one. */
function bitForms(bit: 0 | 1): string[] {
  const base64 = Buffer.of(bit).toString('base64').toLowerCase();
  const byte = String.fromCharCode(bit);
  return [
    `${bit}`,
    `${bit}.0`,
    byte,
    `\\${bit}`,
    `0x0${bit}`,
    `\\x0${bit}`,
    `0b${bit}`,
    base64,
    `base64:type16:${base64}`,
    `_binary '${byte}'`,
    `_binary '\\${bit}'`,
  ];
}

const flagByWord = new Map([
  ...[...words.true.split(' '), ...bitForms(1)].map((word) => [word, true] as const),
  ...[...words.false.split(' '), ...bitForms(0)].map((word) => [word, false] as const),
]);

/** Undefined for anything that is neither true nor false. */
export function readFlag(cell: string): boolean | undefined {
  return flagByWord.get(cell) ?? flagByWord.get(bare(cell).toLowerCase());
}

/** A word without its case, its quotes and what joins its parts, so that `Super Like` is `superlike`. */
export function foldWord(cell: string): string {
  return bare(cell)
    .toLowerCase()
    .replace(/(?<=[a-z])[ _-](?=[a-z])/g, '');
}

/** Looks a word up among those for each meaning, which are given with spaces between. */
export function vocabulary<Meaning extends string>(
  wordsByMeaning: Record<Meaning, string>,
): (cell: string) => Meaning | undefined {
  const entries = Object.entries<string>(wordsByMeaning) as [Meaning, string][];
  const meanings = new Map(
    entries.flatMap(([meaning, list]) => list.split(' ').map((word) => [word, meaning] as const)),
  );
  return (cell) => meanings.get(cell) ?? meanings.get(foldWord(cell));
}
