import type { Settings } from '../settings.ts';
import { Client, kafkaUnavailable } from './kafkajs.ts';

/** Something opened on a client of its own. Any failure ends that client, and the next use opens another. */
export class Connection<T> {
  readonly #settings: Settings;
  readonly #open: (client: Client) => Promise<T>;
  #current: { client: Client; opened: Promise<T> } | undefined;

  constructor(settings: Settings, open: (client: Client) => Promise<T>) {
    this.#settings = settings;
    this.#open = open;
  }

  async use<R>(work: (opened: T) => Promise<R>): Promise<R> {
    if (!this.#current) {
      const client = new Client(this.#settings);
      this.#current = { client, opened: this.#open(client) };
    }
    const current = this.#current;
    try {
      return await work(await current.opened);
    } catch (error) {
      if (this.#current === current) this.close();
      throw kafkaUnavailable(error, this.#settings);
    }
  }

  close(): void {
    this.#current?.client.destroy();
    this.#current = undefined;
  }
}
