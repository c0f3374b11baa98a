// What a profile asks of others' attributes. The log keeps any filters. The app's config file says which apply.

import type { AttributeDeclaration, DeclaredAttributes } from './attributes.ts';
import { isAsDeclared, isAttributeName } from './attributes.ts';
import type { Attributes, AttributeValue, Filter, Filters, Range } from './events.ts';
import type { Fields } from './fields.ts';
import { badEvent, passes, readText } from './fields.ts';
import { eventLimits } from './limits.ts';
import { isObject } from './wrapped-value.ts';

/** What the log keeps, or undefined for none. As with attributes, it refuses nothing: format 1 passed over this field. */
export function readFilters(given: unknown): Filters | undefined {
  if (!isObject(given)) return undefined;
  const kept: [string, Filter][] = [];
  let bytes = 0;
  for (const [name, value] of Object.entries(given)) {
    const filter = filterIn(value);
    if (filter === undefined || kept.length === eventLimits.attributes || !isAttributeName(name)) continue;
    const size = Buffer.byteLength(JSON.stringify([name, filter]));
    if (bytes + size > eventLimits.attributeBytes) continue;
    bytes += size;
    kept.push([name, filter]);
  }
  return kept.length > 0 ? Object.fromEntries(kept) : undefined;
}

/** Undefined for what is no filter, or asks for nothing. */
function filterIn(value: unknown): Filter | undefined {
  if (typeof value === 'boolean') return value;
  if (typeof value === 'string') return filterIn([value]);
  if (Array.isArray(value)) {
    const choices = [...new Set(value.filter(isChoice))];
    return choices.length > 0 ? choices : undefined;
  }
  if (!isObject(value)) return undefined;
  const range: Range = {};
  for (const end of ['min', 'max'] as const) if (Number.isFinite(value[end])) range[end] = value[end] as number;
  return Object.keys(range).length > 0 ? range : undefined;
}

export function isChoice(value: unknown): value is string {
  return typeof value === 'string' && passes(() => readText(value, 'a choice', eventLimits.choiceChars));
}

/** Throws `BAD_EVENT` unless each is a filter on a declared attribute, and the log would keep them all. Null is none. */
export function checkFilters(given: Fields, declared: DeclaredAttributes): void {
  for (const [name, value] of Object.entries(given)) {
    const declaration = declared.get(name);
    const shownName = JSON.stringify(name.slice(0, eventLimits.attributeNameChars));
    if (!declaration) throw badEvent(`There is no attribute ${shownName} to filter on.`);
    const problem = declaration.type === 'text' ? "can't be, since it is a text" : problemWith(value, declaration);
    if (problem) throw badEvent(`filters.${name} ${problem}`);
  }
  const count = Object.values(given).filter((value) => filterIn(value) !== undefined).length;
  if (Object.keys(readFilters(given) ?? {}).length < count) {
    throw badEvent(`filters are more than ${eventLimits.attributes}, or ${eventLimits.attributeBytes} bytes as JSON`);
  }
}

function problemWith(value: unknown, declaration: AttributeDeclaration): string | undefined {
  if (value === null) return undefined;
  if (declaration.type === 'flag') return typeof value === 'boolean' ? undefined : 'is not true or false';
  if ('values' in declaration) {
    const isList = Array.isArray(value) && value.every((one) => declaration.values.includes(one));
    return isList ? undefined : `is not a list of ${declaration.values.join(', ')}`;
  }
  const isEnd = ([end, at]: [string, unknown]): boolean =>
    (end === 'min' || end === 'max') && (at === null || Number.isFinite(at));
  if (!isObject(value) || !Object.entries(value).every(isEnd)) return 'is not a range, such as {"min": 1, "max": 9}';
  const { min, max } = (filterIn(value) ?? {}) as Range;
  return min! > max! ? 'has a min above its max' : undefined;
}

/** The filters that apply: each is on a declared attribute, and of the kind that suits it. */
export function appliedFilters(filters: Filters | undefined, declared: DeclaredAttributes): [string, Filter][] {
  if (!filters || declared.size === 0) return [];
  return Object.entries(filters).filter(([name, filter]) => {
    const type = declared.get(name)?.type;
    if (Array.isArray(filter)) return type === 'choice' || type === 'choices';
    return type === (typeof filter === 'boolean' ? 'flag' : 'number');
  });
}

/** Undefined if it is not set, or not as declared. */
export function declaredValue(
  attributes: Attributes | undefined,
  name: string,
  declared: DeclaredAttributes,
): AttributeValue | undefined {
  const value = attributes && Object.hasOwn(attributes, name) ? attributes[name] : undefined;
  return value !== undefined && isAsDeclared(value, declared.get(name)!) ? value : undefined;
}

/** Someone who has not set an attribute fails every filter on it. Of several choices, one is enough. */
export function passesFilter(value: AttributeValue | undefined, filter: Filter): boolean {
  if (typeof filter === 'boolean') return value === filter;
  if (!Array.isArray(filter))
    return typeof value === 'number' && value >= (filter.min ?? value) && value <= (filter.max ?? value);
  return Array.isArray(value) ? value.some((one) => filter.includes(one)) : filter.includes(value as string);
}

export function passesFilters(
  attributes: Attributes | undefined,
  filters: Filters | undefined,
  declared: DeclaredAttributes,
): boolean {
  return appliedFilters(filters, declared).every(([name, filter]) =>
    passesFilter(declaredValue(attributes, name, declared), filter),
  );
}

/** JSON Schema, for the OpenAPI document. Undefined for an attribute that can't be filtered on. */
export function filterSchema(declaration: AttributeDeclaration): object | undefined {
  if (declaration.type === 'text') return undefined;
  if (declaration.type === 'flag') return { type: 'boolean' };
  if ('values' in declaration) return { type: 'array', items: { type: 'string', enum: declaration.values } };
  const end = { type: ['number', 'null'] };
  return { type: 'object', properties: { min: end, max: end }, additionalProperties: false };
}
