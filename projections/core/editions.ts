import { isDeepStrictEqual } from 'node:util';
import { RequiteError } from '../../schemas/errors.ts';
import type { Offsets } from '../../stores/offsets.ts';
import type { WorkerPosition } from '../../streams/consumer/position.ts';
import { type EditionKey, type EditionRow, type EditionTable, editionId } from './edition-table.ts';
import { type Model, notReady, type Projection, type ProjectionVersion, type Stores } from './projection.ts';

/** The versions of a projection that this build has the code for, newest first. */
export function knownVersions({ version, previous = [] }: Projection): number[] {
  return [version, ...previous.map((one) => one.version)].sort((one, other) => other - one);
}

/** One projection's editions: the one that serves and, during a rebuild or an upgrade, the next. */
export class Editions<M extends Model = Model> {
  readonly projection: Projection<M>;
  /** That of the edition which serves. */
  readonly position: WorkerPosition;
  readonly #table: EditionTable;
  readonly #stores: Stores;
  readonly #models = new Map<string, M>();

  constructor(projection: Projection<M>, table: EditionTable, stores: Stores) {
    const { name, topics } = projection;
    this.projection = projection;
    this.position = {
      name,
      topics,
      checkpoints: () => this.#checkpoints(),
      isReady: async () => (await this.live()).storage.isReady(),
    };
    this.#table = table;
    this.#stores = stores;
  }

  get isSharded(): boolean {
    return this.#stores.shards.isSharded;
  }

  /** The same object for as long as the edition serves. */
  async live(): Promise<M> {
    return this.modelOf(await this.liveRow());
  }

  /** The edition that serves and the one being built, if this build knows its version. */
  async all(): Promise<M[]> {
    const building = await this.buildingRow();
    const live = await this.live();
    return building && this.knows(building) ? [live, this.modelOf(building)] : [live];
  }

  /** In a new database, that is the first edition even before it is listed. */
  async liveRow(): Promise<EditionRow> {
    const { name, version } = this.projection;
    return (await this.#listed('live')) ?? { projection: name, state: 'live', number: 0, version, options: null };
  }

  buildingRow(): Promise<EditionRow | undefined> {
    return this.#listed('building');
  }

  knows({ version }: EditionKey): boolean {
    return knownVersions(this.projection).includes(version);
  }

  /** An edition is only ever read with the code of its own version. */
  modelOf(row: EditionRow): M {
    const id = editionId(row);
    let model = this.#models.get(id);
    if (!model) {
      model = this.#codeFor(row).model(this.#stores, { id, options: row.options });
      this.#models.set(id, model);
    }
    return model;
  }

  /** For a writer: sees to it that an edition is listed which this build can fill, and creates its storage. */
  async open(): Promise<M> {
    this.refresh();
    const live = await this.liveRow();
    if (!(await this.#listed('live'))) await this.#table.listFirst(live);
    if (this.#isRetired(live)) {
      await this.#table.replaceLive(live, {
        ...live,
        number: await this.#nextNumber(),
        version: this.projection.version,
      });
    }
    const model = await this.live();
    await model.storage.open();
    return model;
  }

  /** Goes on with an interrupted build if it has the same version and options. With none given, the options stay. */
  async begin(version: number, givenOptions?: unknown): Promise<EditionRow> {
    this.refresh();
    const live = await this.liveRow();
    const begun = await this.buildingRow();
    const options = JSON.parse(JSON.stringify(givenOptions ?? (begun ?? live).options ?? null));
    if (begun?.version === version && isDeepStrictEqual(begun.options, options)) return begun;
    const row: EditionRow = { ...live, state: 'building', number: await this.#nextNumber(), version, options };
    // Its storage first: the API writes to an edition as soon as it is listed.
    await this.modelOf(row).storage.open();
    await this.#table.listBuilding(row);
    const listed = await this.buildingRow();
    return listed?.version === version && isDeepStrictEqual(listed.options, options) ? listed : row;
  }

  refresh(): void {
    this.#table.refresh();
  }

  async #listed(state: EditionRow['state']): Promise<EditionRow | undefined> {
    return (await this.#table.rows()).find((row) => row.projection === this.projection.name && row.state === state);
  }

  async #checkpoints(): Promise<Offsets> {
    const live = await this.liveRow();
    return this.#isRetired(live) ? {} : this.modelOf(live).storage.checkpoints();
  }

  /** Stored by an earlier release, in a version whose code is gone. */
  #isRetired(row: EditionRow): boolean {
    return row.version < this.projection.version && !this.knows(row);
  }

  async #nextNumber(): Promise<number> {
    const newest = (await this.buildingRow()) ?? (await this.liveRow());
    return Math.max(Math.floor(Date.now() / 1000), newest.number + 1);
  }

  #codeFor(row: EditionRow): ProjectionVersion<M> {
    const { name, version, previous = [] } = this.projection;
    const code = [this.projection, ...previous].find((one) => one.version === row.version);
    if (code) return code;
    if (this.#isRetired(row)) throw notReady(name);
    const state = `The projection ${name} is stored in version ${row.version}, and this build knows up to ${version}.`;
    throw new RequiteError('SCHEMA_AHEAD', `${state} Upgrade Requite.`);
  }
}
