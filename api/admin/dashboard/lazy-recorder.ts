import type { ReadSide } from '../../../projections/read-side.ts';
import { RequiteError } from '../../../schemas/errors.ts';
import { Wakeups } from '../../../stores/wakeup.ts';
import type { SchemaCache } from '../../../streams/codec/schema-cache.ts';
import { EventWriter, inputEncoders } from '../../../streams/publisher/event-writer.ts';
import { StandbyGate } from '../../standby-gate.ts';
import { Recorder } from '../../writes/recorder.ts';

/** Connects to Kafka at the first write, so that the admin port starts without it. */
export class LazyRecorder {
  readonly #stores: ReadSide;
  readonly #schemas: SchemaCache;
  #opening: Promise<{ writer: EventWriter; recorder: Recorder }> | undefined;
  #isClosed = false;

  constructor(stores: ReadSide, schemas: SchemaCache) {
    this.#stores = stores;
    this.#schemas = schemas;
  }

  async open(): Promise<Recorder> {
    if (this.#isClosed) throw new RequiteError('CLOSED', 'The admin port was closed.');
    await new StandbyGate(this.#stores.settings, this.#stores.shards).pass();
    this.#opening ??= this.#connect().catch((error) => {
      this.#opening = undefined;
      throw error;
    });
    return (await this.#opening).recorder;
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    const opened = await this.#opening?.catch(() => undefined);
    await opened?.writer.close();
  }

  async #connect(): Promise<{ writer: EventWriter; recorder: Recorder }> {
    const { settings } = this.#stores;
    const writer = await EventWriter.open(settings, inputEncoders(this.#schemas), settings.readTimeoutMs);
    // Moderation makes no match, so no relay needs waking.
    return { writer, recorder: new Recorder(writer, this.#stores, new Wakeups()) };
  }
}
