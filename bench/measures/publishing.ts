import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import kafkajs from 'kafkajs';
import type { Connections } from '../../engine/connections.ts';
import { namespaced } from '../../stores/kafka/names.ts';
import { lagOf } from '../../stores/offsets.ts';
import { type Bench, secondsSince } from '../measure.ts';
import { withNamespace } from '../servers.ts';
import { fillBacklog } from '../traffic.ts';
import { runCommand } from '../worker-process.ts';
import { swipeSource } from '../workload.ts';

export async function publishing({ servers, runs, scale, dir, record }: Bench): Promise<void> {
  const swipes = 1_000_000 * scale;
  const file = join(dir, 'swipes.csv');
  const rows = Array.from({ length: swipes }, swipeSource('uniform')).map(
    ({ swiper, swipee, liked }) => `${swiper},${swipee},${liked}\n`,
  );
  await writeFile(file, ['swiper,swipee,liked\n', ...rows.splice(0)].join(''));
  await withNamespace(servers, async (connections, env) => {
    const stored = async (): Promise<number> => lagOf({}, await connections.admin.ends(['swipe-events']));
    const contestants: [string, number, () => Promise<unknown>][] = [
      ['publisher', swipes, () => fillBacklog(connections.settings, swipeSource('uniform'), swipes)],
      ['import', swipes, () => runCommand(['import', file], env)],
      ['kafkajs', swipes / 4, () => plainSend(connections, swipes / 4)],
    ];
    for (let run = 0; run < runs; run++) {
      for (const [name, count, publish] of contestants) {
        const before = await stored();
        const startMs = performance.now();
        await publish();
        record(name, { perSecond: count / secondsSince(startMs) });
        if ((await stored()) - before !== count) throw new Error(`${name} did not store ${count} records.`);
      }
    }
  });
}

/** The same Avro, in sends of 5,000 with acks=all. */
async function plainSend({ settings, schemas }: Connections, swipes: number): Promise<void> {
  const kafka = new kafkajs.Kafka({ brokers: settings.kafkaBrokers!, logLevel: kafkajs.logLevel.NOTHING });
  const producer = kafka.producer({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner });
  const next = swipeSource('uniform');
  const encode = schemas.encoderFor('swipe');
  await producer.connect();
  for (let left = swipes; left > 0; left -= 5_000) {
    const messages = Array.from({ length: Math.min(left, 5_000) }, next).map(({ swiper, swipee, liked }) => ({
      key: String(swipee),
      value: encode({ type: liked ? 'like' : 'pass', swiper_id: String(swiper), swipee_id: String(swipee) }),
    }));
    await producer.send({ topic: namespaced(settings, 'swipe-events'), acks: -1, messages });
  }
  await producer.disconnect();
}
