// Users' records are the fields of hashes, 16 to a bucket. With a key for each, naming the keys would cost Redis and the
// worker more than all the rest does. At 50 million users a page holds 50,000, which is still quick to migrate.
import { ByteWriter, viewOf } from '../../stores/bytes.ts';
import { hashOf } from '../../stores/hash.ts';
import { userTags } from '../core/buckets.ts';
import type { ScriptInput } from '../core/script-input.ts';
import { recordBytes } from './record.ts';

/** Part of the stored format. */
const pageNames = Array.from({ length: 16 }, (_, page) => `page:${page}`);

const pageCount = pageNames.length * userTags.length;
const numberOf = (user: string): number => hashOf(user) % pageCount;
const tagOf = (page: number): string => userTags[page % userTags.length]!;
const nameOf = (page: number): string => pageNames[Math.floor(page / userTags.length)]!;

export function pageOf(user: string): { tag: string; name: string } {
  const page = numberOf(user);
  return { tag: tagOf(page), name: nameOf(page) };
}

interface Page {
  name: string;
  bytes: ByteWriter;
  /** Of its rows among all. */
  places: number[];
}

/** Rows about users, gathered by page, as each-page.lua reads them. */
export class PagedRows implements ScriptInput {
  readonly #pages = new Array<Page | undefined>(pageCount);
  readonly #byTag = new Map<string, Page[]>();
  #count = 0;

  /** Begins a row. All must have the same length from here on. */
  row(user: string): ByteWriter {
    const number = numberOf(user);
    const page = this.#pages[number] ?? this.#begin(number);
    page.places.push(this.#count++);
    return page.bytes.text(user);
  }

  get size(): number {
    return this.#byTag.size;
  }

  keys(): Iterable<string> {
    return this.#byTag.keys();
  }

  countOf(tag: string): number {
    return this.#pagesOf(tag).reduce((count, { places }) => count + places.length, 0);
  }

  namesIn(tag: string): string[] {
    return this.#pagesOf(tag).map(({ name }) => name);
  }

  argumentOf(tag: string): Buffer {
    const all = new ByteWriter();
    for (const { places, bytes } of this.#pagesOf(tag)) all.uint32(places.length).bytes(bytes.written());
    return all.written();
  }

  /** Where each of a bucket's rows was among all, in the order in which a script gets them. */
  *placesIn(tag: string): Generator<number> {
    for (const { places } of this.#pagesOf(tag)) yield* places;
  }

  #pagesOf(tag: string): Page[] {
    return this.#byTag.get(tag) ?? [];
  }

  #begin(number: number): Page {
    const page = { name: nameOf(number), bytes: new ByteWriter(), places: [] };
    this.#pages[number] = page;
    if (!this.#byTag.get(tagOf(number))?.push(page)) this.#byTag.set(tagOf(number), [page]);
    return page;
  }
}

/** A script's answer to some rows: for each bucket, its users' records, joined. */
export class PackedRecords {
  readonly #rows: PagedRows;
  readonly #replies: Buffer[];

  constructor(rows: PagedRows, replies: Buffer[]) {
    this.#rows = rows;
    this.#replies = replies;
  }

  /** Gives where each record lies, and the place of its user among the rows. */
  forEach(take: (view: DataView, at: number, place: number) => void): void {
    for (const [bucket, tag] of [...this.#rows.keys()].entries()) {
      const view = viewOf(this.#replies[bucket]!);
      let index = 0;
      for (const place of this.#rows.placesIn(tag)) take(view, index++ * recordBytes, place);
    }
  }
}
