import { createRequire } from 'node:module';
import { s2 } from 's2js';
import { describe, expect, test } from 'vitest';
import { centreOfCell } from '../../projections/feed/cell-centre.ts';
import { idOfCell, isCentreOf, kmBetween, parentOf, tokenOf, userCellAt } from '../../projections/feed/cells.ts';
import { covering } from '../../projections/feed/covering.ts';
import { defaultMapping, Geoshards, parseMapping } from '../../projections/feed/geoshards/mapping.ts';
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

  test("is told from its neighbour's", () => {
    for (const cell of cells) {
      const location = centreOf(idOfCell(cell, 13));
      expect([cell, cell ^ 1].map((one) => isCentreOf(location, centreOfCell(one)))).toEqual([true, false]);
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

  test('a covering holds every point of its circle', () => {
    for (const { lat, lng, radiusKm, nearEdge, cell } of circles) {
      const cells = new Set(covering(cell, radiusKm));
      const inside = nearEdge.filter((point) => km({ lat, lng }, point) <= radiusKm);
      expect(inside.filter((point) => !cells.has(parentOf(userCellAt(point))))).toEqual([]);
    }
  });

  test('a covering is little larger than its circle', () => {
    for (const { radiusKm, cell } of circles) {
      expect(new Set(covering(cell, radiusKm)).size).toBeLessThan(((radiusKm + 70) ** 2 * Math.PI) / 750);
    }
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
