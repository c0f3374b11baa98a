import { fileURLToPath } from 'node:url';
import { expect, test, vi } from 'vitest';
import { avroSchemas } from '../../schemas/index.ts';
import { decompress } from '../../stores/kafka/compression.ts';
import { javaBinary, kafkaClasspath } from '../../tools/local-stack/index.ts';
import { like } from '../support/events.ts';
import { topicOf } from '../support/kafka.ts';
import { needs, python, run } from '../support/tools.ts';
import { newWorld } from '../support/world.ts';

vi.mock('../../stores/kafka/compression.ts', { spy: true });

const clientFile = (name) => fileURLToPath(new URL(`../support/clients/${name}`, import.meta.url));

const kcat = (world, topic, args, input = '') =>
  run(['kcat', '-b', world.env.REQUITE_KAFKA_BROKERS, '-t', topicOf(world, topic), ...args], { input });

test("a JSON like from kcat and an Avro like from Confluent's Python client make a match that both read", async (t) => {
  needs(t, 'kcat', 'python');
  const world = await newWorld();
  await world.start();
  await kcat(world, 'swipe-events', ['-P', '-k', 'ben'], JSON.stringify(like('ana', 'ben')));
  const client = [python, clientFile('avro_client.py'), avroSchemas.swipe, JSON.stringify(like('ben', 'ana'))];
  const readByPython = JSON.parse(await run(client, { env: world.env }));

  const [{ match_id, matched_at }] = await world.matches();
  const match = { type: 'match_created', match_id, user_a: 'ana', user_b: 'ben', version: 1 };
  expect(readByPython).toMatchObject({ ...match, occurred_at: matched_at });
  // Many builds of kcat have no Avro, and print its bytes.
  expect(await kcat(world, 'match-events', ['-C', '-e', '-f', '%k|%s'])).toMatch(
    new RegExp(`^ana ben\\|.*${match_id}`, 's'),
  );
  expect((await world.records('swipe-events')).map(({ value }) => value[0]).sort()).toEqual([0, '{'.charCodeAt(0)]);
});

const codecs = ['gzip', 'snappy', 'lz4', 'zstd'];
const count = 3_000; // Fills several blocks of each codec.
const likesBy = (codec) => Array.from({ length: count }, (_, n) => JSON.stringify(like(codec, String(n))));

async function expectEveryCodecRead(world) {
  vi.mocked(decompress).mockClear();
  expect((await world.records('swipe-events')).map(({ value }) => String(value))).toEqual(codecs.flatMap(likesBy));
  // A client that doubts the broker's support sends its batches uncompressed, and says nothing.
  expect(vi.mocked(decompress).mock.calls.map(([codec]) => codec)).toEqual(expect.arrayContaining([1, 2, 3, 4]));
}

test('batches that kcat compressed are read, and with no registry kcat reads the matches as JSON', async (t) => {
  needs(t, 'kcat');
  const world = await newWorld({ REQUITE_SCHEMA_REGISTRY_URL: '' });
  for (const codec of codecs) {
    await kcat(world, 'swipe-events', ['-P', '-p', '0', '-X', `compression.codec=${codec}`], likesBy(codec).join('\n'));
  }
  await expectEveryCodecRead(world);

  await world.publish(...codecs.map((codec) => like(String(count - 1), codec)));
  await (await world.start()).caughtUp();
  const lines = (await kcat(world, 'match-events', ['-C', '-e'])).trim().split('\n');
  expect(lines.map((line) => JSON.parse(line).user_b).sort()).toEqual(codecs.toSorted());
});

test("batches in the framings of Java's producer are read", async (t) => {
  needs(t, 'javac');
  const world = await newWorld({ REQUITE_SCHEMA_REGISTRY_URL: '' });
  const java = [javaBinary(), '-XX:TieredStopAtLevel=1', '-cp', await kafkaClasspath()];
  const args = [world.env.REQUITE_KAFKA_BROKERS, topicOf(world, 'swipe-events'), String(count), codecs.join()];
  await run([...java, clientFile('SendCompressed.java'), ...args]);
  await expectEveryCodecRead(world);
});
