import { RequiteError } from '../schemas/errors.ts';
import { standbyTopic } from '../schemas/topics.ts';
import type { KafkaAdmin, Position } from '../stores/kafka/admin.ts';
import { Transactor } from '../stores/kafka/transactor.ts';
import { hasReached, type Offsets, offsetsOf } from '../stores/offsets.ts';
import { type Promotion, readPromotion } from '../streams/standby-topic.ts';
import { type Copy, copiedTopics } from './source.ts';

const position: Position = { group: 'standby-position', topic: standbyTopic, partition: 0 };

/** How far the region's log has been copied. The offsets are the region's, though our brokers keep them. */
export async function readCopied(admin: KafkaAdmin): Promise<Offsets> {
  return offsetsOf(await admin.commitsOf(position.group, copiedTopics));
}

/** Writes copies and their position in one Kafka transaction, so each is made once. Opening it fences any other. */
export class CopyWriter {
  copied: Offsets;
  /** As of its opening. */
  readonly promotion: Promotion | undefined;
  readonly #transactor: Transactor;
  #last: Promise<unknown> = Promise.resolve();

  private constructor(transactor: Transactor, copied: Offsets, promotion: Promotion | undefined) {
    this.#transactor = transactor;
    this.copied = copied;
    this.promotion = promotion;
  }

  static async open(admin: KafkaAdmin): Promise<CopyWriter> {
    const transactor = await Transactor.open(admin, position, standbyTopic);
    try {
      const promotion = await readPromotion(admin);
      const copied = { ...promotion?.copied, ...(await readCopied(admin)) };
      if (Object.keys(copied).length === 0 && !hasReached({}, await admin.ends(['match-events']))) {
        const cause = 'Kafka has forgotten how far this standby had come, as it does after 7 days without a worker.';
        throw new RequiteError('BAD_SETTING', `${cause} Start a new standby, in an empty namespace.`);
      }
      return new CopyWriter(transactor, copied, promotion);
    } catch (error) {
      transactor.close();
      throw error;
    }
  }

  /** Returns, for each partition written to, the offset after the copies. */
  write(copies: Copy[], to: Offsets): Promise<Offsets> {
    return this.between(async () => {
      const copied = { ...this.copied, ...to };
      const ends = await this.#transactor.commit(copies, 0, copied);
      this.copied = copied;
      return ends;
    });
  }

  /** Runs `work` while nothing is being written. */
  between<T>(work: () => Promise<T>): Promise<T> {
    const done = this.#last.then(work);
    this.#last = done.catch(() => {});
    return done;
  }

  async promote(): Promise<Promotion> {
    const promotion = { promoted_at_ms: Date.now(), copied: this.copied };
    await this.write([{ topic: standbyTopic, key: null, value: Buffer.from(JSON.stringify(promotion)) }], {});
    return promotion;
  }

  close(): void {
    this.#transactor.close();
  }
}
