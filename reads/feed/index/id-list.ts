import type { UserId } from '../../../schemas/user-id.ts';

/** Ids end to end, each behind its length. As strings, a million would be walked by every full garbage collection. */
export class IdList {
  #bytes = Buffer.allocUnsafeSlow(256);
  #end = 0;

  get bytes(): number {
    return this.#bytes.length;
  }

  /** Returns where it lies. */
  add(id: UserId): number {
    const at = this.#end;
    this.#end += id.length + 1;
    if (this.#end > this.#bytes.length) this.#resize(Math.ceil(this.#end * 1.5));
    this.#bytes[at] = id.length;
    for (let place = 0; place < id.length; place++) this.#bytes[at + 1 + place] = id.charCodeAt(place);
    return at;
  }

  at(at: number): UserId {
    return this.#bytes.toString('latin1', at + 1, at + 1 + this.#bytes[at]!) as UserId;
  }

  trim(): void {
    this.#resize(Math.ceil(this.#end * 1.05));
  }

  #resize(length: number): void {
    const old = this.#bytes;
    this.#bytes = Buffer.allocUnsafeSlow(length);
    old.copy(this.#bytes);
  }
}
