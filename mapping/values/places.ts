import type { Location } from '../../schemas/events.ts';
import { isObject } from '../../schemas/wrapped-value.ts';
import { advise } from '../advice.ts';
import { Problem } from '../problem.ts';
import { cellOf, jsonIn, plainValue } from './cell.ts';
import { numberIn } from './swipe-types.ts';

const noPlace = new Problem('is not a point with a latitude and a longitude', {
  isDoubt: true,
  advice: advise(
    'give --column lat=COLUMN and --column lng=COLUMN, or --column location=none',
    `name "lat" and "lng" in the source's "columns", or set "location" there to "none"`,
  ),
});
const unordered = new Problem('does not say which number is the latitude', noPlace.details);

/** Reads `38.7,-9.1`, an object with named parts, GeoJSON, and PostGIS's text and binary forms. */
export function readPlace(cell: string): Location | null | Problem {
  if (cell.length > 1_000) return noPlace;
  const asText = /^(?:SRID=4326;)?POINT ?\( ?(\S+) (\S+) ?\)$/i.exec(cell);
  if (asText) return placeOf(asText[2], asText[1]);
  const asPair = /^(-?[\d.]+) ?[,;] ?(-?[\d.]+)$/.exec(cell);
  if (asPair) return placeOf(asPair[1], asPair[2]);
  if (/^[([][-\d., ]+[)\]]$/.test(cell)) return unordered;
  const asHex = /^(?:\\x)?((?:[\da-f]{2}){21,25})$/i.exec(cell)?.[1];
  return asHex ? placeInWkb(Buffer.from(asHex, 'hex')) : placeInObject(plainValue(jsonIn(cell)));
}

function placeInObject(value: unknown): Location | null | Problem {
  if (!isObject(value)) return noPlace;
  if (Object.values(value).every((part) => !part)) return null;
  const { coordinates, wkb } = value;
  if (value.type === 'Point' && Array.isArray(coordinates)) return placeOf(coordinates[1], coordinates[0]);
  if (wkb) return placeInWkb(typeof wkb === 'string' ? Buffer.from(wkb, 'base64') : plainValue(wkb));
  const part = (name: RegExp): unknown => Object.entries(value).find(([key]) => name.test(key))?.[1];
  return placeOf(part(/^_?lat(?:itude)?$/i), part(/^_?(?:lng|lon|long|longitude)$/i));
}

/** A point in well-known binary: its byte order, its type, perhaps a spatial reference, then x and y. */
function placeInWkb(bytes: unknown): Location | Problem {
  if (!Buffer.isBuffer(bytes) || (bytes.length !== 21 && bytes.length !== 25)) return noPlace;
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const isLittleEndian = bytes[0] === 1;
  if ((view.getUint32(1, isLittleEndian) & 0xffff) !== 1) return noPlace;
  return {
    lat: view.getFloat64(bytes.length - 8, isLittleEndian),
    lng: view.getFloat64(bytes.length - 16, isLittleEndian),
  };
}

function placeOf(lat: unknown, lng: unknown): Location | Problem {
  const place = { lat: numberIn(cellOf(plainValue(lat))), lng: numberIn(cellOf(plainValue(lng))) };
  return Number.isNaN(place.lat + place.lng) ? noPlace.with({ isDoubt: lat === undefined }) : place;
}
