// Some seeds archive to a real S3 server, and keep only seconds in Kafka. The checker needs the whole log, so a witness reads
// it as it is written, and a request to delete what the witness lacks is cut off.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { GetObjectCommand, ListObjectsV2Command } from '@aws-sdk/client-s3';
import { duckdb } from '../support/archive.ts';
import { startProxy } from '../support/proxy.ts';
import { startS3 } from '../support/s3-server.ts';
import { temporaryFolder } from '../support/tools.ts';
import type { Archived } from './checker/archive.ts';
import type { Servers } from './servers.ts';

export type ArchiveStore = Awaited<ReturnType<typeof startArchiveStore>>;

const archivedTopics = ['swipe-events', 'block-events', 'match-events'];

export async function startArchiveStore(servers: Servers, namespace: string) {
  const { endpoint, client, url } = await startS3();
  const proxy = await startProxy(endpoint);

  async function download(topic: string) {
    const dir = temporaryFolder();
    const { Contents = [], IsTruncated } = await client.send(
      new ListObjectsV2Command({ Bucket: 'log', Prefix: `${namespace}/${topic}/` }),
    );
    if (IsTruncated) throw new Error('The archive has more files than one listing.');
    for (const [at, { Key }] of Contents.entries()) {
      const { Body } = await client.send(new GetObjectCommand({ Bucket: 'log', Key }));
      writeFileSync(join(dir, `${at}.parquet`), await Body.transformToByteArray());
    }
    return Contents.length > 0
      ? duckdb(`select partition, "offset"::int as "offset", type from '${dir}/*.parquet'`)
      : [];
  }

  return {
    proxy,
    env: {
      REQUITE_ARCHIVE_URL: url(namespace, proxy.address),
      REQUITE_ARCHIVE_EVERY_MINUTES: '0.1',
      REQUITE_LOG_KEEP_DAYS: String((2 / 86_400).toFixed(6)),
      REQUITE_ERASURE_DAYS: '1', // So files are rewritten with every erasure.
    },

    async read(): Promise<Archived> {
      const archived: Archived = { starts: {}, rows: [] };
      for (const name of archivedTopics) {
        const topic = `${namespace}.${name}`;
        for (const { partition, low } of await servers.asAdmin((admin) => admin.fetchTopicOffsets(topic)))
          archived.starts[`${topic}:${partition}`] = Number(low);
        for (const row of await download(name)) archived.rows.push({ topic, ...row });
      }
      return archived;
    },
  };
}
