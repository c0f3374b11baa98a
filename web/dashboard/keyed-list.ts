export interface Row<T> {
  readonly element: HTMLElement;
  /** Someone is in the middle of something here, so the row stays even if its item is gone. */
  readonly isInUse?: boolean;
  update?(item: T): void;
}

/** A row's element lasts as long as its item, so a refresh takes no click, focus or typed text away. */
export class KeyedList<T> {
  readonly #list: HTMLElement;
  readonly #keyOf: (item: T) => string;
  readonly #rowOf: (item: T) => Row<T>;
  readonly #rows = new Map<string, Row<T>>();

  constructor(list: HTMLElement, keyOf: (item: T) => string, rowOf: (item: T) => Row<T>) {
    this.#list = list;
    this.#keyOf = keyOf;
    this.#rowOf = rowOf;
  }

  /** Items that stay must keep their order. */
  show(items: T[]): void {
    const keys = new Set(items.map(this.#keyOf));
    for (const [key, row] of this.#rows) if (!keys.has(key) && !row.isInUse) this.remove(key);
    let previous: HTMLElement | undefined;
    for (const item of items) {
      const row = this.#rows.get(this.#keyOf(item)) ?? this.#insert(item, previous);
      row.update?.(item);
      previous = row.element;
    }
    this.#list.tabIndex = this.#rows.size > 0 ? 0 : -1; // It scrolls, so the keyboard must be able to reach it.
  }

  remove(key: string): void {
    const element = this.#rows.get(key)?.element;
    if (element?.contains(document.activeElement)) this.#list.focus({ preventScroll: true });
    element?.remove();
    this.#rows.delete(key);
  }

  clear(): void {
    for (const key of this.#rows.keys()) this.remove(key);
  }

  #insert(item: T, previous: HTMLElement | undefined): Row<T> {
    const row = this.#rowOf(item);
    this.#rows.set(this.#keyOf(item), row);
    if (previous) previous.after(row.element);
    else this.#list.prepend(row.element);
    return row;
  }
}
