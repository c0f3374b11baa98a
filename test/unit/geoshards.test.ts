import { createRequire } from 'node:module';
import { s2 } from 's2js';
import { describe, expect, test } from 'vitest';
import { centreOfCell } from '../../projections/feed/cell-centre.ts';
import {
  idOfCell,
  kmBetween,
  parentOf,
  pointAt,
  reachKmAt,
  tokenOf,
  userCellAt,
} from '../../projections/feed/cells.ts';
import { defaultMapping, Geoshards, parseMapping } from '../../projections/feed/geoshards/mapping.ts';
import { geoshardsNear } from '../../projections/feed/geoshards/nearby.ts';
import { deviationOf, planGeoshards } from '../../projections/feed/geoshards/plan.ts';
import { centreOf } from '../../schemas/location.ts';
import { seededRandom } from '../../stores/random.ts';
import { km } from '../support/feed-world.ts';

const { S2 } = createRequire(import.meta.url)('s2-geometry');

describe("a cell's centre, on every face", () => {
  const random = seededRandom(4);
  const cells = Array.from({ length: 3_000 }, () => Math.floor(random() * 6 * 4 ** 13));

  test('is where s2js has it', () => {
    for (const cell of cells) {
      expect(kmBetween(centreOfCell(cell), s2.cellid.point(idOfCell(cell, 13)).vector)).toBeLessThan(1e-9);
    }
  });

  test('is where its snapped location is', () => {
    for (const cell of cells)
      expect(kmBetween(centreOfCell(cell), pointAt(centreOf(idOfCell(cell, 13))))).toBeLessThan(1e-6);
  });

  test.each([0, 1, 2, 3, 4, 5, 6, 7, 8])('is within reach of its corners, at level %i', (level) => {
    for (const cell of cells.slice(0, 600).map((one) => parentOf(one, level))) {
      const shape = s2.Cell.fromCellID(idOfCell(cell, level));
      const kms = [0, 1, 2, 3].map((corner) => kmBetween(centreOfCell(cell, level), shape.vertex(corner).vector));
      expect(Math.max(...kms)).toBeLessThan(reachKmAt(level));
    }
  });
});

describe('around the globe', () => {
  const random = seededRandom(3);
  const circles = Array.from({ length: 150 }, () => {
    const lat = random() * 176 - 88;
    const lng = random() * 360 - 180;
    const radiusKm = 1 + random() * 159;
    const nearEdge = Array.from({ length: 60 }, () => {
      const bearing = random() * 2 * Math.PI;
      const degrees = (radiusKm * (0.9 + random() / 10)) / 111.2;
      const east = (degrees * Math.sin(bearing)) / Math.cos((lat * Math.PI) / 180);
      return { lat: lat + degrees * Math.cos(bearing), lng: ((lng + east + 540) % 360) - 180 };
    });
    return { lat, lng, radiusKm, nearEdge, cell: userCellAt({ lat, lng }) };
  });

  test('cells agree with another S2 library', () => {
    for (const { lat, lng, cell } of circles) {
      expect(String(idOfCell(parentOf(cell), 8))).toBe(S2.keyToId(S2.latLngToKey(lat, lng, 8)));
    }
  });

  /** A geoshard for each cell that holds one of the points, and one for each gap between those. */
  function cutAround(points: { lat: number; lng: number }[]) {
    const cells = points.map((point) => parentOf(userCellAt(point)));
    const firsts = [...new Set([0, ...cells, ...cells.map((cell) => cell + 1)])].filter((cell) => cell < 6 * 4 ** 8);
    const shards = firsts.sort((one, other) => one - other).map((cell) => ({ first: tokenOf(cell, 8) }));
    const geoshards = new Geoshards(parseMapping({ version: 1, level: 8, shards }));
    return { geoshards, tagOf: (point) => geoshards.tagOf(parentOf(userCellAt(point))) };
  }

  test('the geoshards near a circle hold every point of it', () => {
    for (const { lat, lng, radiusKm, nearEdge, cell } of circles) {
      const { geoshards, tagOf } = cutAround(nearEdge);
      const tags = geoshardsNear(geoshards, centreOfCell(cell), radiusKm);
      const inside = nearEdge.filter((point) => km({ lat, lng }, point) <= radiusKm);
      expect(inside.filter((point) => !tags.includes(tagOf(point)))).toEqual([]);
    }
  });

  test('they hold no cell that is far outside it', () => {
    for (const { lat, lng, radiusKm, nearEdge, cell } of circles) {
      const { geoshards, tagOf } = cutAround(nearEdge);
      const tags = geoshardsNear(geoshards, centreOfCell(cell), radiusKm / 3);
      const far = nearEdge.filter((point) => km({ lat, lng }, point) > radiusKm / 3 + 2 * reachKmAt(8));
      expect(far.filter((point) => tags.includes(tagOf(point)))).toEqual([]);
    }
  });

  test('for the whole world they are all, nearest first', () => {
    const { geoshards, tagOf } = cutAround(circles);
    const tags = geoshardsNear(geoshards, centreOfCell(circles[0].cell), 20_040);
    expect(tags.toSorted()).toEqual(geoshards.tags.toSorted());
    const kms = tags.flatMap((tag) => circles.filter((one) => tagOf(one) === tag).map((one) => km(circles[0], one)));
    expect(kms.filter((one, at) => one < (kms[at - 1] ?? 0) - 2 * reachKmAt(8))).toEqual([]);
  });
});

describe.each([7, 8] as const)('a level-%i plan', (level) => {
  const random = seededRandom(level);
  const cells = Array.from({ length: 300 }, (_, index) => [index * 300 + 5, Math.ceil(random() ** 6 * 60)] as const);
  const mapping = planGeoshards(new Map(cells.toReversed()), { version: 3, level, minShards: 10, maxShards: 25 });

  test('is the most even of all the splits in range', () => {
    let least = Number.POSITIVE_INFINITY;
    for (let maximum = 1; maximum < 1_000; maximum++) {
      const loads = [0];
      for (const [, load] of cells)
        loads.push(loads.at(-1)! > 0 && loads.at(-1)! + load > maximum ? load : loads.pop()! + load);
      if (loads.length >= 10 && loads.length <= 25)
        least = Math.min(least, deviationOf(loads.map((load) => ({ load }))));
    }
    expect(deviationOf(mapping.shards)).toBe(least);
  });

  test('gives each geoshard the load that it counted, when read back from JSON', () => {
    const geoshards = new Geoshards(parseMapping(JSON.parse(JSON.stringify(mapping))));
    const loadOf = (tag: string) =>
      cells.reduce((sum, [cell, load]) => sum + (geoshards.tagOf(cell * 4 ** (8 - level)) === tag ? load : 0), 0);
    expect(geoshards.tags.map(loadOf)).toEqual(mapping.shards.map(({ load }) => load));
  });
});

const options = { version: 1, level: 8, minShards: 40, maxShards: 100 } as const;

test('too few cells give as many geoshards as there can be', () => {
  expect(
    planGeoshards(
      new Map([
        [9, 500],
        [70, 1],
      ]),
      options,
    ).shards,
  ).toHaveLength(2);
});

test('no users give no plan', () => {
  expect(() => planGeoshards(new Map(), options)).toThrow('no active users');
});

test('a plan whose fewest geoshards are above its most is refused', () => {
  expect(() => planGeoshards(new Map([[1, 1]]), { ...options, maxShards: 3 })).toThrow('above the most');
});

test.each([
  [null, 'version'],
  [{ ...defaultMapping, level: 9 }, 'level is not'],
  [{ ...defaultMapping, shards: [] }, 'not a list'],
  [{ ...defaultMapping, shards: [{ first: 'nonsense' }] }, 'token'],
  [{ ...defaultMapping, shards: [{ first: tokenOf(0, 8) }] }, 'token'],
  [{ ...defaultMapping, shards: defaultMapping.shards.slice(1) }, 'first shard'],
  [{ ...defaultMapping, shards: [0, 9, 9].map((cell) => ({ first: tokenOf(cell, 7) })) }, 'out of order'],
])('a bad mapping is refused (%#)', (mapping, reason) => {
  expect(() => parseMapping(mapping)).toThrow(reason);
});
