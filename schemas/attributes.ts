// A profile's attributes. The log keeps any. The app's config file says which are checked over HTTP, and shown.

import type { Attributes, AttributeValue, Profile } from './events.ts';
import type { Fields } from './fields.ts';
import { badEvent, passes, readText } from './fields.ts';
import { eventLimits } from './limits.ts';

export type AttributeDeclaration = { set_by?: 'user' | 'service'; description?: string } & (
  | { type: 'number'; min?: number; max?: number }
  | { type: 'choice' | 'choices'; values: string[] }
  | { type: 'flag' }
  | { type: 'text'; max_length?: number }
);

export type DeclaredAttributes = ReadonlyMap<string, AttributeDeclaration>;

/**
 * What the log keeps, or undefined for none. It refuses nothing, since format 1 took a profile whatever stood under this
 * name: it passes over what is no attribute, and what is beyond the limits.
 */
export function readAttributes(given: unknown): Attributes | undefined {
  if (typeof given !== 'object' || given === null || Array.isArray(given)) return undefined;
  const kept: [string, AttributeValue][] = [];
  let bytes = 0;
  for (const [name, value] of Object.entries(given)) {
    if (kept.length === eventLimits.attributes || !isAttributeName(name) || !isValue(value)) continue;
    const size = Buffer.byteLength(JSON.stringify([name, value]));
    if (bytes + size > eventLimits.attributeBytes) continue;
    bytes += size;
    kept.push([name, value]);
  }
  return kept.length > 0 ? Object.fromEntries(kept) : undefined;
}

/** Throws `BAD_EVENT` unless the log would keep them all, and the declared ones are as declared. Null is no value. */
export function checkAttributes(given: Fields, declared: DeclaredAttributes): void {
  const entries = Object.entries(given).filter(([, value]) => value != null);
  for (const [name, value] of entries) {
    if (!isAttributeName(name))
      throw badEvent(`an attribute's name is not 1 to ${eventLimits.attributeNameChars} characters of text`);
    const declaration = declared.get(name);
    if (declaration && !isAsDeclared(value, declaration))
      throw badEvent(`attributes.${name} is not ${expected(declaration)}`);
    if (!isValue(value))
      throw badEvent(`attributes.${name} is no number, flag, text or list of texts within the limits`);
  }
  if (Object.keys(readAttributes(given) ?? {}).length < entries.length) {
    throw badEvent(
      `attributes are more than ${eventLimits.attributes}, or ${eventLimits.attributeBytes} bytes as JSON`,
    );
  }
}

/** For spreading over a card: the values that are as declared. Where none is declared, nothing. */
export function shownAttributes(
  { attributes = {} }: Profile,
  declared: DeclaredAttributes,
): { attributes?: Attributes } {
  if (declared.size === 0) return {};
  const isShown = ([name, value]: [string, unknown]): boolean =>
    declared.has(name) && isAsDeclared(value, declared.get(name)!);
  return { attributes: Object.fromEntries(Object.entries(attributes).filter(isShown)) };
}

/** JSON Schema, for the OpenAPI document. */
export function attributeSchema(declaration: AttributeDeclaration): { type: string; [keyword: string]: unknown } {
  const note = declaration.set_by === 'service' ? "Only the app's backend can set it." : undefined;
  const description = [declaration.description, note].filter(Boolean).join(' ') || undefined;
  switch (declaration.type) {
    case 'number':
      return { type: 'number', minimum: declaration.min, maximum: declaration.max, description };
    case 'choice':
      return { type: 'string', enum: declaration.values, description };
    case 'choices':
      return { type: 'array', items: { type: 'string', enum: declaration.values }, uniqueItems: true, description };
    case 'flag':
      return { type: 'boolean', description };
    case 'text':
      return { type: 'string', maxLength: declaration.max_length ?? eventLimits.attributeTextChars, description };
  }
}

export function isAsDeclared(value: unknown, declaration: AttributeDeclaration): boolean {
  switch (declaration.type) {
    case 'number':
      return typeof value === 'number' && value >= (declaration.min ?? value) && value <= (declaration.max ?? value);
    case 'choice':
      return declaration.values.includes(value as string);
    case 'choices':
      return (
        Array.isArray(value) &&
        new Set(value).size === value.length &&
        value.every((one) => declaration.values.includes(one))
      );
    case 'flag':
      return typeof value === 'boolean';
    case 'text':
      return isText(value, declaration.max_length);
  }
}

function expected(declaration: AttributeDeclaration): string {
  switch (declaration.type) {
    case 'number': {
      const { min, max } = declaration;
      return `a number${min === undefined ? '' : ` from ${min}`}${max === undefined ? '' : ` up to ${max}`}`;
    }
    case 'choice':
      return `one of ${declaration.values.join(', ')}`;
    case 'choices':
      return `a list, with no repeats, of ${declaration.values.join(', ')}`;
    case 'flag':
      return 'true or false';
    case 'text':
      return `a text of at most ${declaration.max_length ?? eventLimits.attributeTextChars} characters`;
  }
}

function isText(value: unknown, maxChars: number = eventLimits.attributeTextChars): boolean {
  return typeof value === 'string' && passes(() => readText(value, 'an attribute', maxChars));
}

export function isAttributeName(name: string): boolean {
  return name !== '' && name !== '__proto__' && isText(name, eventLimits.attributeNameChars);
}

function isValue(value: unknown): value is AttributeValue {
  if (Array.isArray(value)) return value.length <= eventLimits.attributeListItems && value.every((one) => isText(one));
  return typeof value === 'boolean' || Number.isFinite(value) || isText(value);
}
