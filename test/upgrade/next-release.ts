// What a later release could be, made by the steps in docs/upgrading.md.
import { readdirSync } from 'node:fs';
import { likes } from '../../projections/likes/likes.ts';
import { schemaVersion } from '../../stores/postgres/schema-version.ts';
import { copySource, type SourceCopy } from '../support/source-copy.ts';

export const nextVersion = likes.version + 1;

export function nextRelease(): SourceCopy {
  const source = copySource();
  for (const kind of ['swipe', 'match']) {
    source.addSchemaVersion(kind, ({ fields }) =>
      fields.push({ name: 'campaign', type: ['null', 'string'], default: null }),
    );
  }
  const number = String(schemaVersion + 1).padStart(3, '0');
  source.write(
    `schemas/sql/${number}-next.sql`,
    `-- oldest_build: ${schemaVersion}\nalter table requite.pairs add campaign text;`,
  );
  raiseLikes(source);
  return source;
}

/** The new version packs its data in another way, so neither code finds anything in the other's edition. */
function raiseLikes(source: SourceCopy) {
  const folder = 'projections/likes';
  for (const file of readdirSync(folder).filter((name) => name.includes('.'))) {
    source.write(
      `${folder}/previous/${file}`,
      source.read(`${folder}/${file}`).replaceAll("from '../", "from '../../"),
    );
  }
  source.replace(`${folder}/likers.ts`, 'bytes.int64(key)', 'bytes.int64(~key)');
  source.replace(`${folder}/likers.ts`, 'key = bytes.int64()', 'key = ~bytes.int64()');
  source.replace(`${folder}/likes.ts`, /^/, "import { likes as previous } from './previous/likes.ts';\n");
  source.replace(
    `${folder}/likes.ts`,
    `version: ${likes.version},`,
    `version: ${nextVersion},\n  previous: [previous],`,
  );
}
