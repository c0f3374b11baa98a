import { type Admin, Client } from '../../stores/kafka/kafkajs.ts';
import type { Settings } from '../../stores/settings.ts';

/** For what an operator does to topics. */
export async function withKafkaAdmin<T>({ settings }: { settings: Settings }, work: (admin: Admin) => Promise<T>) {
  const client = new Client(settings);
  try {
    const admin = client.kafka.admin();
    await admin.connect();
    return await work(admin);
  } finally {
    client.destroy();
  }
}
