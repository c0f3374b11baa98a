import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { createPublisher } from '../../streams/publisher/publisher.ts';
import { requite } from '../worker-process.ts';
import buildReleases, { releases } from './releases.ts';

/** A build of Requite, as its users reach it. */
export interface Build {
  name: string;
  program: string[];
  openPublisher: typeof createPublisher;
}

export const thisBuild: Build = { name: 'requite', program: requite, openPublisher: createPublisher };

export async function firstRelease(): Promise<Build> {
  buildReleases();
  const { root } = releases[0]!;
  const { bin, exports } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  const publisher = await import(pathToFileURL(join(root, exports['./publisher'])).href);
  const openPublisher: typeof createPublisher = ({ kafkaBrokers, schemaRegistryUrl, namespace, partitions }) =>
    publisher.createPublisher({ kafkaBrokers, schemaRegistryUrl, namespace, partitions });
  return { name: 'release', program: [process.execPath, join(root, bin.requite)], openPublisher };
}
