import { ErasedUsers } from '../../streams/matcher/erased-users.ts';
import { projectionLimits } from '../limits.ts';
import type { Edition, Model, Projection, Stores } from './projection.ts';

export interface EditionRow {
  projection: string;
  state: 'live' | 'building';
  number: number;
  options: unknown;
}

export function editionOf({ name, version }: Projection, row?: Pick<EditionRow, 'number' | 'options'>): Edition {
  return { id: `${name}_v${version}_${(row?.number ?? 0).toString(36)}`, options: row?.options ?? null };
}

/** Finds the edition of each projection that serves, and the one being built. */
export class Catalog {
  readonly stores: Stores;
  readonly erased: ErasedUsers;
  readonly #models = new Map<string, Model>();
  #rows: { askedAtMs: number; answer: Promise<EditionRow[]> } | undefined;

  constructor(stores: Stores) {
    this.stores = stores;
    this.erased = new ErasedUsers(stores.db);
  }

  /** The same object for as long as the edition serves. */
  async live<M extends Model>(projection: Projection<M>): Promise<M> {
    return this.modelOf(projection, await this.rowOf(projection, 'live'));
  }

  /** The edition that serves and, during a rebuild, the next one. */
  async all<M extends Model>(projection: Projection<M>): Promise<M[]> {
    const building = await this.rowOf(projection, 'building');
    return [await this.live(projection), ...(building ? [this.modelOf(projection, building)] : [])];
  }

  async rowOf({ name }: Projection, state: EditionRow['state']): Promise<EditionRow | undefined> {
    if (!this.#rows || performance.now() - this.#rows.askedAtMs > projectionLimits.catalogCacheMs) {
      const answer = this.stores.db.query<EditionRow>('select * from requite.editions');
      this.#rows = { askedAtMs: performance.now(), answer };
      answer.catch(() => this.refresh());
    }
    return (await this.#rows.answer).find((row) => row.projection === name && row.state === state);
  }

  modelOf<M extends Model>(projection: Projection<M>, row?: Pick<EditionRow, 'number' | 'options'>): M {
    const edition = editionOf(projection, row);
    const model = this.#models.get(edition.id) ?? projection.model(this.stores, edition);
    this.#models.set(edition.id, model);
    return model as M;
  }

  refresh(): void {
    this.#rows = undefined;
  }
}
