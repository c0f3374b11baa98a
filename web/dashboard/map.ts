// Longitude is x and latitude is -y, so the map needs no projection.
import type { GeoshardLoads, GeoshardOutlines, LngLat, Reading } from '../../api/admin/shapes.ts';
import { byId, type Child, emptyNote, fill, html, svg } from '../shared/dom.ts';
import { messageOf, requestJson } from '../shared/requests.ts';
import { count, countOf } from './format.ts';
import { bar } from './lists.ts';
import { panel } from './panel.ts';

const world = { x: -180, y: -76, width: 360, height: 136 };
const narrowestDegrees = 40;
const fullestListed = 4;

export class GeoshardMap {
  readonly #map = byId<SVGSVGElement>('map');
  readonly #choice = byId<HTMLSelectElement>('geoshard-choice');
  readonly #areas = svg('g');
  readonly #land = svg('path', { class: 'land' });
  readonly #chosen = svg('path', { class: 'chosen' });
  readonly #summary = panel<[GeoshardLoads, string]>('geoshards', 'the geoshards', (value) => summaryOf(...value));
  #paths = new Map<string, SVGPathElement>();
  #edition: string | undefined;
  #loads: GeoshardLoads | undefined;

  constructor() {
    fill(this.#map, this.#areas, this.#chosen, this.#land);
    this.#choice.addEventListener('change', () => this.#choose(this.#choice.value));
    this.#choose('');
    requestJson<LngLat[]>('/data/land').then(
      (dots) => this.#land.setAttribute('d', dots.map(([lng, lat]) => `M${lng} ${-lat}h0`).join('')),
      () => {}, // The geoshards can be read without it.
    );
  }

  async show(reading: Reading<GeoshardLoads>): Promise<void> {
    if ('error' in reading) return this.#summary(reading);
    this.#loads = reading.value;
    try {
      if (this.#edition !== this.#loads.edition) this.#outline(await requestJson('/data/outlines'));
    } catch (error) {
      return this.#summary({ error: messageOf(error) });
    }
    const populations = this.#loads.shards.map(({ population }) => population);
    const mean = populations.reduce((sum, population) => sum + population, 0) / populations.length;
    const most = Math.max(1, 3 * mean, ...populations); // A balanced mapping should not look hot all over.
    for (const { tag, population, flagged } of this.#loads.shards) {
      const path = this.#paths.get(tag);
      if (!path) continue; // The mapping has just changed.
      path.style.setProperty('--load', String(population && 0.12 + (0.88 * population) / most));
      path.classList.toggle('flagged', flagged);
      fill(path, svg('title', {}, `${tag}: ${countOf(population, 'person', 'people')}`));
    }
    this.#summary({ value: [this.#loads, this.#choice.value] });
  }

  #outline({ edition, shards }: GeoshardOutlines): void {
    this.#edition = edition;
    this.#paths = new Map(
      shards.map(({ tag, cells }) => {
        const d = cells.map((cell) => `M${cell.map(([lng, lat]) => `${lng} ${-lat}`).join('L')}Z`).join('');
        return [tag, svg('path', { d, click: () => this.#choose(this.#choice.value === tag ? '' : tag) })];
      }),
    );
    fill(this.#areas, ...this.#paths.values());
    fill(this.#choice, this.#choice.options[0], ...shards.map(({ tag }) => html('option', {}, tag)));
    this.#choose('');
  }

  #choose(tag: string): void {
    const path = this.#paths.get(tag);
    this.#choice.value = tag;
    this.#chosen.setAttribute('d', path?.getAttribute('d') ?? '');
    const { x, y, width, height } = path ? viewAround(path.getBBox()) : world;
    this.#map.setAttribute('viewBox', `${x} ${y} ${width} ${height}`);
    if (this.#loads) this.#summary({ value: [this.#loads, tag] });
  }
}

function viewAround(box: DOMRect): typeof world {
  const aspect = world.width / world.height;
  const width = Math.min(world.width, 1.2 * Math.max(narrowestDegrees, box.width, box.height * aspect));
  const height = width / aspect;
  const within = (value: number, least: number, room: number): number => Math.min(least + room, Math.max(least, value));
  return {
    x: within(box.x + (box.width - width) / 2, world.x, world.width - width),
    y: within(box.y + (box.height - height) / 2, world.y, world.height - height),
    width,
    height,
  };
}

function summaryOf({ version, shards }: GeoshardLoads, chosen: string): Child[] {
  const total = shards.reduce((sum, { population }) => sum + population, 0);
  const byLoad = shards.toSorted((one, other) => other.population - one.population);
  const listed = byLoad.filter(
    ({ tag, population }, place) => tag === chosen || (place < fullestListed && population > 0),
  );
  const flagged = shards.filter((shard) => shard.flagged).map(({ tag }) => tag);
  const mapping = version === 0 ? 'the built-in mapping' : `mapping ${version}`;
  return [
    flagged.length > 0 && html('p', { class: 'warning' }, `Being refed after a sharp fall: ${flagged.join(', ')}.`),
    ...listed.map(({ tag, population }) => bar(tag, population / (byLoad[0]!.population || 1), count(population))),
    total === 0
      ? emptyNote('No profile has a location yet.')
      : html(
          'p',
          { class: 'muted' },
          `${countOf(total, 'person', 'people')} in ${countOf(shards.length, 'geoshard')}, by ${mapping}.`,
        ),
  ];
}
