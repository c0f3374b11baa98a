// Stop, migrate, start: what each release stored is read the same by this build.

import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, inject, test } from 'vitest';
import { releases } from '../../bench/peers/releases.ts';
import { pairEvents } from '../../reads/visibility.ts';
import { archivedTopics } from '../../schemas/topics.ts';
import { block, like } from '../support/events.ts';
import { idsOf } from '../support/feed-world.ts';
import { clientOf, jwtSecret } from '../support/http.ts';
import { areas } from '../support/regions.ts';
import { copySource, type SourceCopy } from '../support/source-copy.ts';
import { type Deployment, newDeployment, thisBuild } from './deployment.ts';
import { matchRecords, readApp, storeApp } from './stored-app.ts';

const folder = mkdtempSync(join(tmpdir(), 'requite-upgrade-'));
afterAll(() => rmSync(folder, { recursive: true, force: true }));

function onShardsInRegion() {
  const { REQUITE_DATABASE_URL, REQUITE_KAFKA_BROKERS } = inject('servers');
  const region = {
    name: 'eu',
    area: areas.eu,
    api_url: 'http://127.0.0.1:1',
    outbound: { brokers: REQUITE_KAFKA_BROKERS },
  };
  const file = join(folder, 'regions.json');
  writeFileSync(file, JSON.stringify({ secret: jwtSecret.replaceAll(' ', '-'), regions: [region] }));
  return {
    REQUITE_SHARD_URLS: `${REQUITE_DATABASE_URL}_upgrade_shard`,
    REQUITE_REGION: 'eu',
    REQUITE_REGIONS_FILE: file,
  };
}

const setUps = {
  'in Avro': () => ({}),
  'in JSON, on two shards and in a region': () => ({ REQUITE_SCHEMA_REGISTRY_URL: '', ...onShardsInRegion() }),
};

const codeOf = (read: Promise<unknown>) =>
  read.then(
    () => 'answered',
    (error) => error.code,
  );

/** Stores the app with a release, and stops that. */
async function storeWith(deployment: Deployment, released: string, whileRunning = async () => {}) {
  const service = await deployment.start(released);
  const publisher = await storeApp(deployment, released, service, folder);
  const reads = await readApp(deployment, released, service, { feedFirst: true });
  await whileRunning();
  await service.stop();
  return {
    publisher,
    reads,
    matchRecords: await matchRecords(deployment),
    reader: await deployment.open(released, 'reader'),
  };
}

async function upgradeTo(deployment: Deployment, build: string) {
  await deployment.command(build, 'migrate');
  const service = await deployment.start(build);
  await deployment.caughtUp(build);
  return { service, reads: await readApp(deployment, build, service), matchRecords: await matchRecords(deployment) };
}

/** Every read of a reader that can show one person to another. */
function showingReads(reader) {
  const reads = [
    reader.showable('ana', ['ben']),
    reader.matches('ana'),
    reader.likes('ana'),
    reader.card('ana', 'ben'),
    reader.feed('shy'),
  ];
  return Promise.all(reads.map(codeOf));
}

/** Format 1's answers, but for what this build adds or corrects in them. */
function corrected(released) {
  const reads = structuredClone(released);
  reads.explained.notes = [];
  // Cho blocks Ana, and so must look to her as someone erased does.
  const exported = reads.byUser.ana['/users/me/export'].body;
  exported.swipes = exported.swipes.filter(({ user_id }) => user_id !== 'cho');
  for (const one of Object.values(reads.byUser))
    Object.assign(one['/users/me/export'].body, { reports: [], banned_at: null });
  return reads;
}

async function tablesOf({ connections: { db } }: Deployment) {
  const rows = await db.query<{ line: string }>(
    `select concat_ws(' ', table_name, column_name, data_type, collation_name, is_nullable, column_default) as line
     from information_schema.columns where table_schema = $1
     union all select indexdef from pg_indexes where schemaname = $1 order by 1`,
    [db.schema],
  );
  return rows.map(({ line }) => line.replaceAll(db.schema, ''));
}

describe.each(releases)('from format $format', ({ format, root: released }) => {
  // Format 1 can't run beside a later release.
  const needsStop = format === 1;

  describe.each(Object.keys(setUps))('%s', (setUp) => {
    let deployment: Deployment;
    let earlyMigration;
    let unmigrated;
    let before: Awaited<ReturnType<typeof storeWith>>;
    let after: Awaited<ReturnType<typeof upgradeTo>>;

    beforeAll(async () => {
      deployment = newDeployment(setUps[setUp]());
      before = await storeWith(deployment, released, async () => {
        if (needsStop) earlyMigration = await deployment.spawn(thisBuild, ['migrate']).exited;
      });
      unmigrated = {
        run: await deployment.spawn(thisBuild, ['run']).exited,
        reads: [
          ...(await showingReads(await deployment.open(thisBuild, 'reader'))),
          // In a read it races the check of the version.
          ...(needsStop ? [await codeOf(pairEvents(deployment.connections.shards, 'ana', ['ben']))] : []),
        ],
      };
      after = await upgradeTo(deployment, thisBuild);
    });
    afterAll(() => deployment.remove());

    test('the release has stored one of everything', () => {
      const { byUser, matches, deadLetters, geoshards, reviewList } = before.reads;
      expect(matches.map(({ user_a, user_b }) => `${user_a} ${user_b}`)).toEqual(['ana ben', 'gus hal']);
      expect(byUser.ana['/likes/incoming'].body.count).toBe(2);
      expect(byUser.ana['/users/eve/profile'].status).toBe(404);
      expect(byUser.cho['/blocks'].body.blocks).toMatchObject([{ user_id: 'ana', reason: 'rude' }]);
      expect(idsOf(byUser.ana.feed)).toEqual(['fay', 'gus', 'hal', 'ivy']);
      expect([deadLetters.length, geoshards.version, reviewList.length, before.matchRecords.length]).toEqual([
        1, 1, 1, 8,
      ]);
    });

    test.runIf(needsStop)('the migration refuses while the release is running', () => {
      expect(earlyMigration).toMatchObject({
        code: 1,
        stderr: expect.stringContaining('Stop or upgrade every such process'),
      });
    });

    test('before the migration, this build and its reader ask for it', () => {
      expect(unmigrated.run).toMatchObject({ code: 1, stderr: expect.stringContaining('Run `requite migrate`') });
      expect(new Set(unmigrated.reads)).toEqual(new Set(['SCHEMA_BEHIND']));
    });

    test('every read is the same', () => {
      expect(after.reads).toEqual(format === 1 ? corrected(before.reads) : before.reads);
    });

    test('match-events is as it was', () => {
      expect(after.matchRecords).toEqual(before.matchRecords);
    });

    test('the tables are those of a new namespace', async () => {
      const fresh = newDeployment();
      await fresh.start(thisBuild, ['api']); // It makes the projections' tables too.
      expect(await tablesOf(deployment)).toEqual(await tablesOf(fresh).finally(fresh.remove));
    });

    test(`the release's reader ${needsStop ? 'shows nobody' : 'goes on'}`, async () => {
      expect(new Set(await showingReads(before.reader))).toEqual(new Set([needsStop ? 'UNAVAILABLE' : 'answered']));
    });

    test.runIf(needsStop)("the release's engine says that it is too old", async () => {
      const refusal = { code: 1, stderr: expect.stringContaining('Upgrade Requite') };
      expect(await deployment.spawn(released, ['run']).exited).toMatchObject(refusal);
    });

    test("the release's publishers go on, and their events meet those from before", async () => {
      await before.publisher.publish(like('ana', 'fay'));
      await (await deployment.open(released, 'publisher')).publish(block('ben', 'ana'));
      await deployment.caughtUp(thisBuild);
      const events = (await deployment.matchEvents()).map(
        (one) => `${one.user_a} ${one.user_b} ${one.version} ${one.type}`,
      );
      expect(events).toEqual(expect.arrayContaining(['ana fay 1 match_created', 'ana ben 2 match_ended']));
      expect(events).toHaveLength(before.matchRecords.length + 2);
    });

    test('the stores agree with the log', async () => {
      expect(await deployment.spawn(thisBuild, ['reconcile', '--dry-run']).exited).toMatchObject({
        code: 0,
        stdout: '',
      });
    });

    test('the archive can be turned on, and a rebuild from it gives the same reads', async () => {
      const { admin } = deployment.connections;
      const ends = await admin.ends(['match-events']);
      const reads = async () => {
        const asked = ['/matches', '/likes/incoming', '/blocks'].map(async (path) => (await ana.get(path)).body);
        return [await deployment.command(thisBuild, 'matches'), ...(await Promise.all(asked))];
      };
      const ana = clientOf(deployment, after.service.url, 'ana', { premium: true });
      const untrimmed = await reads();
      const archiving = {
        REQUITE_ARCHIVE_URL: `file://${folder}/${deployment.settings.namespace}`,
        REQUITE_LOG_KEEP_DAYS: '0',
      };
      for (const args of [
        ['archive', 'now'],
        ['rebuild', '--all'],
      ]) {
        expect(await deployment.spawn(thisBuild, args, archiving).exited).toMatchObject({ code: 0 });
        expect(await admin.starts(archivedTopics)).toEqual(await admin.ends(archivedTopics));
      }
      expect(await reads()).toEqual(untrimmed);
      expect(await admin.ends(['match-events'])).toEqual(ends);
    });
  });

  describe.runIf(format === 1)('those checks fail with a migration that', () => {
    const file = 'schemas/sql/004-upgrades.sql';
    let deployment: Deployment;
    let build: SourceCopy;
    let before;
    let after;

    beforeAll(async () => {
      build = copySource();
      build.replace(file, /create or replace function requite\.dealings[\s\S]*?end \$\$;/, '');
      build.replace(file, 'alter table requite.editions add', 'delete from requite.editions; $&');
      await build.compile();
      deployment = newDeployment();
      before = await storeWith(deployment, released);
      after = await upgradeTo(deployment, build.root);
    });
    afterAll(() => deployment.remove().finally(build.remove));

    test("leaves the release's last check as it was", async () => {
      expect(new Set(await showingReads(before.reader))).not.toEqual(new Set(['UNAVAILABLE']));
    });

    test('does not carry the editions over', () => {
      expect(after.reads).not.toEqual(corrected(before.reads));
    });
  });
});
