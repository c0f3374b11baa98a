// A profile's attributes: one column for each, or one column of JSON for all.
import { type AttributeDeclaration, checkAttributes } from '../../schemas/attributes.ts';
import { hasCode } from '../../schemas/errors.ts';
import type { Filters } from '../../schemas/events.ts';
import type { Fields } from '../../schemas/fields.ts';
import { readFilters } from '../../schemas/filters.ts';
import { isObject } from '../../schemas/wrapped-value.ts';
import { sendDecimalsAsText } from '../advice.ts';
import { plainName } from '../columns.ts';
import type { MappingOptions } from '../options.ts';
import { Problem } from '../problem.ts';
import { named, type Role } from '../role.ts';
import type { Row } from '../row.ts';
import { isPlaceholder, jsonIn, plainValue } from '../values/cell.ts';
import { readList } from '../values/lists.ts';
import { numberIn } from '../values/swipe-types.ts';

const prefix = 'attributes.';
export const noNumber = new Problem('is not a number');

/** A declared attribute is found by its name. Any other must be named in the options, so that no e-mail address slips in. */
export function attributeRoles({ attributes, columns = {} }: MappingOptions): Record<string, Role> {
  const given = Object.keys(columns).filter((role) => role.startsWith(prefix));
  const names = [...(attributes?.keys() ?? []), ...given.map((role) => role.slice(prefix.length))];
  const roleOf = (name: string): Role => ({
    names: named(`attributes${plainName(name)}`, plainName(name)),
    meanings: 'any',
    ...(attributes?.get(name)?.type === 'text' && { isText: true }),
  });
  return Object.fromEntries(names.map((name) => [prefix + name, roleOf(name)]));
}

export function readNumber(row: Row, role: string): number | undefined {
  const word = row.word(role);
  if (word === '') return undefined;
  const value = numberIn(word);
  if (!Number.isNaN(value)) return value;
  const mayBeBytes = row.values && /^[\w+/]+=*$/.test(word) && word.length % 4 === 0;
  throw row.about(role, mayBeBytes ? noNumber.with({ advice: sendDecimalsAsText }) : noNumber);
}

/** With each item as `values` explains it. */
export function readItems(row: Row, role: string): string[] {
  const explained = row.word(role);
  const items = row.checked(role, readList(explained));
  return explained === row.cell(role) && row.rules.codes[role] ? items.map((item) => row.word(role, item)) : items;
}

/** Those that stand already are kept, unless a column speaks of them. */
export function attributesOf(row: Row): Fields {
  const attributes: Record<string, unknown> = { ...(wholeSetIn(row) ?? row.standing?.attributes) };
  for (const role in row.layout.columns) {
    if (!role.startsWith(prefix) || isPlaceholder(row.cell(role))) continue;
    const name = role.slice(prefix.length);
    const declared = row.rules.options.attributes ?? new Map();
    const value = valueIn(row, role, declared.get(name));
    try {
      checkAttributes({ [name]: value }, declared);
    } catch (error) {
      throw hasCode(error, 'BAD_EVENT') ? row.about(role, new Problem(error.message.replace(`${role} `, ''))) : error;
    }
    attributes[name] = value;
  }
  return attributes;
}

function wholeSetIn(row: Row): Fields | undefined {
  if (!row.has('attributes') || isPlaceholder(row.cell('attributes'))) return undefined;
  const all = row.word('attributes') === '' ? {} : jsonIn(row.cell('attributes'));
  if (!isObject(all)) throw row.about('attributes', new Problem('is not a JSON object'));
  const given = Object.fromEntries(Object.entries(all).map(([name, value]) => [name, plainValue(value)]));
  try {
    checkAttributes(given, new Map());
  } catch (error) {
    if (!hasCode(error, 'BAD_EVENT')) throw error;
    row.flaw = row.about('attributes', new Problem(`is kept in part: ${error.message}`));
  }
  return given;
}

/** From one column of JSON. What is no filter is left out, with a warning. */
export function filtersOf(row: Row): Filters | undefined {
  const all = row.word('filters') === '' ? {} : jsonIn(row.cell('filters'));
  if (!isObject(all)) throw row.about('filters', new Problem('is not a JSON object'));
  const given = Object.fromEntries(Object.entries(all).map(([name, value]) => [name, plainFilter(value)]));
  const filters = readFilters(given);
  const asksSomething = (value: unknown): boolean => !['null', '[]', '{}'].includes(JSON.stringify(value));
  const lost = Object.keys(given).find((name) => asksSomething(given[name]) && !Object.hasOwn(filters ?? {}, name));
  if (lost !== undefined)
    row.flaw = row.about('filters', new Problem(`is kept in part: ${lost} is no range, list of choices or flag`));
  return filters;
}

function plainFilter(value: unknown): unknown {
  if (!isObject(value)) return plainValue(value);
  return Object.fromEntries(Object.entries(value).map(([end, at]) => [end, plainValue(at)]));
}

function valueIn(row: Row, role: string, declaration: AttributeDeclaration | undefined): unknown {
  if (declaration?.type === 'text') return row.text(role);
  const cell = row.cell(role);
  // `None` is as good an answer as any other choice.
  if (declaration?.type === 'choice' && declaration.values.includes(cell) && !row.rules.codes[role]) return cell;
  const word = row.word(role);
  if (word === '') return undefined;
  switch (declaration?.type) {
    case 'number':
      return readNumber(row, role);
    case 'flag':
      return row.flag(role);
    case 'choice':
      return asDeclared(word, declaration.values);
    case 'choices': {
      const items = declaration.values.includes(word) ? [word] : readItems(row, role);
      return [...new Set(items.map((item) => asDeclared(item, declaration.values)))];
    }
    default:
      return undeclaredValue(row, role, word);
  }
}

function asDeclared(word: string, values: string[]): string {
  return values.includes(word) ? word : (values.find((value) => value.toLowerCase() === word.toLowerCase()) ?? word);
}

function undeclaredValue(row: Row, role: string, word: string): unknown {
  if (/^(?:\[.*\]|\{.*\})$/s.test(word)) return readItems(row, role);
  if (row.values && word === row.cell(role)) return typeof row.value(role) === 'object' ? word : row.value(role);
  if (/^(?:true|false)$/i.test(word)) return word.toLowerCase() === 'true';
  return String(Number(word)) === word ? Number(word) : word;
}
