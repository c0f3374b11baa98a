import avro from 'avsc';
import { describe, expect, test } from 'vitest';
import { versionsOf } from '../../schemas/avro-schemas.ts';
import { eventKinds } from '../../schemas/events.ts';
import { checkVersion, migrations, schemaVersion } from '../../stores/postgres/schema-version.ts';
import { changed, schemaChanges } from '../support/schema-changes.ts';

const typeOf = (text: string) => avro.Type.forSchema(JSON.parse(text));

/** By Avro's rules of schema resolution, each must be able to read what the other writes. */
function areCompatible(one: string, other: string) {
  try {
    typeOf(one).createResolver(typeOf(other));
    typeOf(other).createResolver(typeOf(one));
    return true;
  } catch {
    return false;
  }
}

describe.each(eventKinds)('the %s schema', (kind) => {
  const texts = versionsOf(kind).map(({ text }) => text);
  const newest = texts.at(-1);

  test('is compatible both ways with each of its earlier versions', () => {
    expect(texts.length).toBeGreaterThan(0);
    expect(texts.flatMap((one) => texts.filter((other) => !areCompatible(one, other)))).toEqual([]);
  });

  test.each(Object.entries(schemaChanges))('passes that check, or not, with %s', (_, { change, isCompatible }) => {
    expect(areCompatible(newest, changed(newest, change))).toBe(isCompatible);
  });
});

test('a migration never needs a build that is newer than itself', () => {
  expect(migrations.filter(({ version, oldestBuild }) => oldestBuild > version)).toEqual([]);
});

describe('a build', () => {
  const verdictOn = (version: number, oldest_build: number) => () => checkVersion({ version, oldest_build });

  test('works on a database that a later release has only added to', () => {
    expect(verdictOn(schemaVersion + 1, schemaVersion)).not.toThrow();
  });

  test('refuses one from which something that it uses was taken', () => {
    expect(verdictOn(schemaVersion + 1, schemaVersion + 1)).toThrow(expect.objectContaining({ code: 'SCHEMA_AHEAD' }));
  });

  test('asks for the migration of an older one', () => {
    expect(verdictOn(schemaVersion - 1, 1)).toThrow(expect.objectContaining({ code: 'SCHEMA_BEHIND' }));
  });
});
