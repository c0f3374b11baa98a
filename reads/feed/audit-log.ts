import { appendFile } from 'node:fs/promises';
import { parentOf, poolLevel, tokenOf } from '../../projections/feed/cells.ts';
import { messageOf, RequiteError } from '../../schemas/errors.ts';
import { auditTopic } from '../../schemas/topics.ts';
import type { Sender } from '../../stores/kafka/sender.ts';
import type { Settings } from '../../stores/settings.ts';
import type { Asker } from './request.ts';

/** A line of JSON for each feed, in a file, on a topic, in both or nowhere. A feed that can't be logged fails. */
export class AuditLog {
  readonly #settings: Settings;
  #sender: Promise<Sender> | undefined;

  constructor(settings: Settings) {
    this.#settings = settings;
  }

  async write({ id, entry }: Asker, count: number, nowMs: number): Promise<void> {
    const { feedAuditFile, feedAuditKafkaDays } = this.#settings;
    if (!feedAuditFile && !feedAuditKafkaDays) return;
    const at = new Date(nowMs).toISOString();
    const cell = tokenOf(parentOf(entry.cell), poolLevel);
    const line = JSON.stringify({ at, user_id: id, cell, radius_km: entry.radiusKm, count });
    await Promise.all([feedAuditFile && append(feedAuditFile, line), feedAuditKafkaDays && this.#send(id, line)]);
  }

  async close(): Promise<void> {
    await (await this.#sender?.catch(() => undefined))?.close();
  }

  async #send(user: string, line: string): Promise<void> {
    this.#sender ??= this.#connect().catch((error) => {
      this.#sender = undefined;
      throw error;
    });
    await (await this.#sender).send(auditTopic, { key: Buffer.from(user), value: Buffer.from(line) });
  }

  async #connect(): Promise<Sender> {
    // Loaded late, so that a service which only reads never loads a Kafka client.
    const { Sender } = await import('../../stores/kafka/sender.ts');
    const sender = new Sender(this.#settings, [auditTopic], this.#settings.readTimeoutMs);
    await sender.connect().catch((error) => sender.close().then(() => Promise.reject(error)));
    return sender;
  }
}

/** The file is opened each time, so it can be rotated. */
async function append(file: string, line: string): Promise<void> {
  await appendFile(file, `${line}\n`, { mode: 0o600 }).catch((cause) => {
    throw new RequiteError('UNAVAILABLE', `REQUITE_FEED_AUDIT_FILE can't be written: ${messageOf(cause)}`, { cause });
  });
}
