import { writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { note } from '../../cli/output.ts';
import type { Settings } from '../../stores/settings.ts';
import { cached } from '../../tools/local-stack/cache.ts';
import { maven, versions } from '../../tools/local-stack/downloads.ts';
import { javaBinary } from '../../tools/local-stack/index.ts';
import { runTool } from '../../tools/local-stack/run-tool.ts';
import { startProcess, type WorkerProcess } from '../worker-process.ts';

const artifacts = [
  `org.apache.kafka:kafka-streams:${versions.kafka}`,
  'org.apache.avro:avro:1.12.0',
  'org.slf4j:slf4j-simple:1.7.36',
];

const libraries = {
  name: `kafka-streams-${versions.kafka}`,
  activity: 'Downloading Kafka Streams',
  async fill(target: string, scratch: string): Promise<void> {
    const dependencies = artifacts.map((artifact) =>
      artifact.replace(
        /(.*):(.*):(.*)/,
        '<dependency><groupId>$1</groupId><artifactId>$2</artifactId><version>$3</version></dependency>',
      ),
    );
    const head =
      '<modelVersion>4.0.0</modelVersion><groupId>requite</groupId><artifactId>peer</artifactId><version>1</version>';
    writeFileSync(
      join(scratch, 'pom.xml'),
      `<project>${head}<dependencies>${dependencies.join('')}</dependencies></project>`,
    );
    await maven('Kafka Streams', scratch, 'dependency:copy-dependencies', `-DoutputDirectory=${target}`);
  },
};

const pathOf = (relative: string): string => fileURLToPath(new URL(relative, import.meta.url));

export type StartStreams = (settings: Settings, commitMs: number) => WorkerProcess;

/** Compiles the peer into `dir`, where its state goes too. */
export async function prepareStreams(dir: string): Promise<StartStreams> {
  const classpath = [join(await cached(libraries, note), '*'), dir].join(delimiter);
  await runTool(
    { argv: ['javac', '-cp', classpath, '-d', dir, pathOf('./Matcher.java')] },
    dir,
    'compile the Kafka Streams peer',
  );
  let runs = 0;
  return ({ kafkaBrokers, namespace }, commitMs) => {
    // The throughput collector, and a heap that it never runs short of.
    const java = [
      javaBinary(),
      '-Xmx512m',
      '-XX:+UseParallelGC',
      '-Dorg.slf4j.simpleLogger.defaultLogLevel=error',
      '-cp',
      classpath,
    ];
    const args = [
      kafkaBrokers!.join(),
      namespace!,
      `streams${runs++}`,
      dir,
      pathOf('../../schemas/avro/swipe.v1.avsc'),
    ];
    return startProcess([...java, 'Matcher', ...args, String(commitMs)], process.env);
  };
}
