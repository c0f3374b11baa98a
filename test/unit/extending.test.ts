// The steps of docs/extending.md, taken in a copy of the source.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { copySource } from '../support/source-copy.ts';

const page = readFileSync('docs/extending.md', 'utf8');

/** The code block that follows a mark on the page. */
const quoted = (mark: string) =>
  new RegExp(`<!-- ${mark} -->\\s+\`\`\`\\w+\\n([^\`]*(?:\`[^\`]+)*)\`\`\``).exec(page)[1];

function newCopy() {
  const source = copySource();
  onTestFinished(source.remove);
  return source;
}

const everyType = [
  'projections/seen/entries.ts',
  'reads/explain.ts',
  'reads/export/own-actions.ts',
  'schemas/event-order.ts',
  'schemas/pair-rule.ts',
  'streams/matcher/type-codes.ts',
];

test.each([
  ['swipe', [...everyType, 'projections/signals/signals.ts', 'schemas/pair-event.ts', 'mapping/values/swipe-types.ts']],
  ['block', [...everyType, 'projections/inbox/notices.ts']],
])(
  'a %s type that is added to the schema alone fails the type check in each file that the manual names',
  async (kind, files) => {
    const source = newCopy();
    source.addSchemaVersion(kind, ({ fields }) => fields[0].type.symbols.push('wink'));
    expect(await source.typeErrors()).toEqual(files.toSorted());
    for (const file of files) expect(page).toContain(file);
  },
);

test('a profile field that is added to the schema alone fails the type check', async () => {
  const source = newCopy();
  source.addSchemaVersion('profile', ({ fields }) => fields.push(JSON.parse(quoted('avro field'))));
  expect(await source.typeErrors()).toContain('schemas/profile-fields.ts');
});

test('a profile field takes three files, and is then checked, written, shown and given to older profiles', async () => {
  const source = newCopy();
  source.addSchemaVersion('profile', ({ fields }) => fields.push(JSON.parse(quoted('avro field'))));
  source.replace('schemas/events.ts', /export interface Profile .*\n/, `$&${quoted('interface field')}`);
  source.replace('schemas/profile-fields.ts', 'export const profileFields = {', `$&${quoted('table field')}`);
  expect(source.changed.size).toBe(3);
  expect(await source.typeErrors()).toEqual([]);

  await source.compile();
  const built = (file: string) => import(pathToFileURL(join(source.root, 'dist', file)).href);
  const { parseProfile, cardFieldsOf, fillInDefaults } = await built('schemas/profile.js');
  const given = { user_id: 'ana', name: 'Ana', birth_date: '1995-04-12', gender: 'woman' };
  const profile = parseProfile({ ...given, job: 'Cellist' }, Date.now());
  expect(() => parseProfile({ ...given, job: 7 }, Date.now())).toThrow('job is not a string');
  expect(
    (await built('schemas/encoder.js'))
      .avroEncoder(
        'profile',
        1,
      )({ type: 'profile', ...profile })
      .toString(),
  ).toContain('Cellist');
  expect(cardFieldsOf(profile).job).toBe('Cellist');
  expect((await built('api/routes/profile-shapes.js')).givenProfile.properties).toHaveProperty('job');
  fillInDefaults(given);
  expect(given).toHaveProperty('job', '');
});

test('a projection takes its own file and a place in the list', async () => {
  const source = newCopy();
  source.write('projections/unmatches/unmatches.ts', quoted('projection'));
  source.replace('projections/all.ts', /^/, "import { unmatches } from './unmatches/unmatches.ts';\n");
  source.replace('projections/all.ts', 'projectionsByName = {', '$& unmatches,');
  expect(await source.typeErrors()).toEqual([]);
});
