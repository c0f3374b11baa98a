import { execFile } from 'node:child_process';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { Client, rawRequest } from '../../stores/kafka/kafkajs.ts';
import { LogReader, readRange } from '../../stores/kafka/log-reader.ts';
import { Writer } from '../../stores/kafka/writer.ts';
import { limits } from '../../stores/limits.ts';
import { operator, topicOf } from '../support/kafka.ts';
import { batchOf, type Framing, valued } from '../support/record-batches.ts';
import { newWorld, type World } from '../support/world.ts';

const valueBytes = 100_000;
const padded = (count: number) => Array.from({ length: count }, (_, n) => valued(String(n).padEnd(valueBytes)));
const numbers = (from: number, to: number) => Array.from({ length: to - from }, (_, n) => from + n);
const twoPartitions = () => newWorld({ REQUITE_SCHEMA_REGISTRY_URL: '', REQUITE_PARTITIONS: '2' });

async function produce(world: World, partition: number, batch: Buffer): Promise<void> {
  const topic = topicOf(world, 'swipe-events');
  const client = new Client(world.settings);
  world.atEnd(() => client.destroy());
  const cluster = await client.cluster([topic]);
  const { leader } = cluster.findTopicPartitionMetadata(topic).find((one) => one.partitionId === partition)!;
  const out = new Writer(256);
  out.string(undefined);
  out.int16(-1);
  out.int32(10_000);
  out.int32(1);
  out.string(topic);
  for (const number of [1, partition, batch.length]) out.int32(number);
  const body = Buffer.concat([out.bytes.subarray(0, out.at), batch]);
  const reply = await rawRequest(await cluster.findBroker({ nodeId: String(leader) }), 0, 7, body);
  expect(reply!.readInt16BE(14 + topic.length), "the broker's error code").toBe(0);
}

function readerAt(world: World, position: Record<string, number>): LogReader {
  const reader = new LogReader(world.settings, position);
  world.atEnd(() => reader.close());
  return reader;
}

test.for<Framing>(['gzip', 'bare snappy', 'xerial snappy', 'lz4', 'zstd'])(
  'a large batch in %s is read in shares, each by a new reader, and so are the batches around it',
  async (framing) => {
    const world = await twoPartitions();
    await produce(world, 0, batchOf(framing, [valued('-1')]));
    await produce(world, 0, batchOf(framing, padded(180)));
    await produce(world, 0, batchOf(framing, [valued('180')]));
    const seen: number[] = [];
    for (let position = { 'swipe-events:0': 0 }; position['swipe-events:0'] < 182; ) {
      const reader = readerAt(world, position);
      let chunk = await reader.read();
      while (chunk.records.length === 0) chunk = await reader.read();
      expect(chunk.records.length * valueBytes).toBeLessThan(limits.batchBytes);
      seen.push(...chunk.records.map(({ value }) => Number(String(value))));
      position = chunk.to as typeof position;
    }
    expect(seen).toEqual(numbers(-1, 181));
  },
);

test('another partition is read while a large batch is open', async () => {
  const world = await twoPartitions();
  await produce(world, 0, batchOf('gzip', padded(1_000)));
  const reader = readerAt(world, { 'swipe-events:0': 0, 'swipe-events:1': 0 });
  let chunk = await reader.read();
  await produce(world, 1, batchOf('none', [valued('meanwhile')]));
  while (chunk.to['swipe-events:1'] === 0) {
    await (await operator(world)).describeCluster(); // A round trip, as a consumer makes between reads.
    chunk = await reader.read();
  }
  expect(chunk.to['swipe-events:0']).toBeLessThan(1_000);
});

test('a range may start and end inside large batches', async () => {
  const world = await twoPartitions();
  for (const partition of [0, 1]) await produce(world, partition, batchOf('gzip', padded(300)));
  const from = { 'swipe-events:0': 100, 'swipe-events:1': 7 };
  const until = { 'swipe-events:0': 200, 'swipe-events:1': 290 };
  const offsets: number[][] = [[], []];
  for await (const { records } of readRange(world.settings, from, until)) {
    for (const { partition, offset } of records) offsets[partition].push(offset);
  }
  expect(offsets).toEqual([numbers(100, 200), numbers(7, 290)]);
});

test('a process reads a gzip batch that inflates to 300 MB in less memory than that', async () => {
  const world = await twoPartitions();
  await produce(world, 0, batchOf('gzip', padded(3_000)));
  const script = `
    const { readRange } = await import(process.argv[1]);
    let count = 0;
    let peakMb = 0;
    for await (const chunk of readRange(JSON.parse(process.argv[2]), {}, { 'swipe-events:0': 3000 })) {
      count += chunk.records.length;
      peakMb = Math.max(peakMb, process.memoryUsage.rss() / 2 ** 20);
    }
    console.log(JSON.stringify({ count, peakMb }));`;
  const reader = new URL('../../dist/stores/kafka/log-reader.js', import.meta.url).href;
  const args = ['--input-type=module', '-e', script, reader, JSON.stringify(world.settings)];
  const { count, peakMb } = JSON.parse((await promisify(execFile)(process.execPath, args)).stdout);
  expect(count).toBe(3_000);
  expect(peakMb).toBeLessThan(250);
});

test('an import warns once of ids that differ only by case', async () => {
  const world = await twoPartitions();
  const folder = await mkdtemp(join(tmpdir(), 'requite-'));
  world.atEnd(() => rm(folder, { recursive: true }));
  await writeFile(join(folder, 'swipes.csv'), 'swiper,swipee,liked\nana,ben,1\nben,ANA,1\n');
  const { code, stderr } = await world.spawn(['import', join(folder, 'swipes.csv')]).exited;
  expect(code).toBe(0);
  expect(stderr.match(/1 id differs from another only by case, first on lines 2 and 3/g)).toHaveLength(1);
});
