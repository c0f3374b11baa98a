import type { Redis as Client, Command, RedisOptions } from 'ioredis';
import { messageOf } from '../../schemas/errors.ts';
import { Breaker } from '../breaker.ts';
import { inChunks } from '../chunks.ts';
import { limits } from '../limits.ts';
import { sleep } from '../timing.ts';
import { corked, newClient, opened, splitAddress } from './connection.ts';
import { slotCount } from './even-tags.ts';
import { isReply } from './unavailable.ts';

type SlotRange = [first: number, last: number, ...nodes: [host: string | null, port: number][]];

/** The primaries, and a text that changes whenever a slot changes hands. */
export interface Layout {
  primaries: Client[];
  version: string;
}

/**
 * Sends each command to the primary of its slot, and again only if a node has refused it unrun. ioredis's own Cluster
 * also resends what may have run, reads from replicas once its primaries' connections are lost, leaves a dead primary
 * out of a scan, and ends the process when a connection breaks during ASKING.
 */
export class RedisCluster {
  readonly #options: RedisOptions;
  readonly #seeds: string[];
  readonly #connections = new Map<string, Promise<Client>>();
  readonly #owners = new Array<string | undefined>(slotCount);
  readonly #breakers = new Map<string, Breaker>();
  #members: string[] = [];
  #refreshing: Promise<void> | undefined;
  #closed = false;

  constructor(seeds: string[], options: RedisOptions) {
    this.#seeds = seeds;
    this.#options = options;
  }

  /** A client that has no connection of its own, and whose commands go to the cluster. */
  async client(): Promise<Client> {
    const client = await newClient(undefined, { lazyConnect: true });
    client.sendCommand = (command) => {
      this.#send(command).then(command.resolve, command.reject);
      return command.promise;
    };
    return client;
  }

  /** Waits for a moment at which every slot lies whole on one node. Only a node itself knows what it is moving. */
  async layout(): Promise<Layout> {
    for (const giveUpAtMs = this.#deadline(); performance.now() < giveUpAtMs; await sleep(limits.retryFirstMs)) {
      await this.#refresh();
      const primaries = await Promise.all(this.#primaries().map((address) => this.#connection(address)));
      const claims = (await Promise.all(primaries.map((node) => node.cluster('NODES')))).map(ownClaim);
      const ranges = claims.flatMap(({ ranges }) => ranges);
      if (ranges.reduce((sum, range) => sum + sizeOf(range), 0) === slotCount) {
        return { primaries, version: JSON.stringify(claims) };
      }
    }
    throw new Error('A slot is being migrated, or has no primary.');
  }

  async ping(): Promise<void> {
    await this.#refresh();
    const pingOne = (address: string): Promise<unknown> =>
      this.#probe(address).catch((cause) =>
        Promise.reject(new Error(`the node ${address}: ${messageOf(cause)}`, { cause })),
      );
    await Promise.all(this.#primaries().map(pingOne));
  }

  async downNodes(): Promise<string[]> {
    const suspects = this.#primaries().filter((address) => this.#breakers.get(address)?.isOpen);
    if (suspects.length > 0) this.#refresh().catch(() => {}); // A replica may have taken over.
    const answers = await Promise.all(suspects.map((address) => this.#breakers.get(address)!.answers()));
    return suspects.filter((_, at) => !answers[at]);
  }

  async close(): Promise<void> {
    this.#closed = true;
    await Promise.allSettled([...this.#connections.values()].map(async (node) => (await node).disconnect()));
  }

  async #send(command: Command): Promise<unknown> {
    const slot: number = command.getSlot() ?? 0;
    const giveUpAtMs = this.#deadline();
    let askAt: string | undefined;
    for (let tries = 1; ; tries++) {
      const node = corked(await (askAt ? this.#connection(askAt) : this.#ownerOf(slot, giveUpAtMs)));
      try {
        return await sendTo(node, command, Boolean(askAt));
      } catch (error) {
        if (!isReply(error)) this.#suspect(askAt ?? this.#owners[slot], error);
        askAt = this.#followRedirect(error, node, slot, giveUpAtMs);
      }
      if (tries > 1 && !askAt) await sleep(limits.retryFirstMs);
    }
  }

  /** Throws unless the command may be sent again. After an ASK, returns the address at which to ask. */
  #followRedirect(error: unknown, node: Client, slot: number, giveUpAtMs: number): string | undefined {
    const [kind, , address] = messageOf(error).split(' ');
    if (kind !== 'MOVED' && kind !== 'ASK' && kind !== 'TRYAGAIN') {
      if (kind !== 'NOSCRIPT') this.#refresh().catch(() => {}); // A replica may have taken over.
      throw error;
    }
    if (performance.now() > giveUpAtMs) throw new Error(`Slot ${slot} is being migrated.`, { cause: error });
    const named = address?.startsWith(':') ? node.options.host + address : address;
    if (kind === 'MOVED') this.#owners[slot] = named;
    return kind === 'ASK' ? named : undefined;
  }

  /** A command that has not left yet can wait for a replica to take over, and for the other nodes to hear of that. */
  async #ownerOf(slot: number, giveUpAtMs: number): Promise<Client> {
    const breaker = this.#breakers.get(this.#owners[slot] ?? '');
    if (breaker?.isOpen) {
      this.#refresh().catch(() => {}); // A replica may have taken over.
      await breaker.check();
    }
    for (let tries = 0; ; tries++) {
      try {
        const owner = this.#owners[slot];
        if (!owner) throw new Error(`No node of the cluster serves slot ${slot}.`);
        return await this.#connection(owner);
      } catch (error) {
        const isOver = this.#closed || (tries > 0 && performance.now() > giveUpAtMs);
        if (isOver) throw this.#suspect(this.#owners[slot], error);
      }
      if (tries > 0) await sleep(limits.retryFirstMs);
      await this.#refresh();
    }
  }

  /** Returns the error. */
  #suspect(address: string | undefined, error: unknown): unknown {
    if (address === undefined) return error;
    if (!this.#breakers.has(address)) this.#breakers.set(address, new Breaker(() => this.#probe(address)));
    this.#breakers.get(address)!.open(error);
    return error;
  }

  async #probe(address: string): Promise<void> {
    await (await this.#connection(address)).ping();
  }

  #primaries(): string[] {
    return [...new Set(this.#owners)].filter((address) => address !== undefined).sort();
  }

  #connection(address: string): Promise<Client> {
    if (this.#closed) return Promise.reject(new Error('The connection is closed.'));
    let connection = this.#connections.get(address);
    if (!connection) {
      const forget = (): void => void this.#connections.delete(address);
      connection = newClient(undefined, { ...this.#options, ...splitAddress(address) }).then(opened);
      connection.then((node) => node.once('end', forget), forget);
      this.#connections.set(address, connection);
    }
    return connection;
  }

  #refresh(): Promise<void> {
    this.#refreshing ??= this.#readSlots().finally(() => {
      this.#refreshing = undefined;
    });
    return this.#refreshing;
  }

  /** Asks a few nodes at once, so that one that hangs costs no time. A stale answer is put right by MOVED. */
  async #readSlots(): Promise<void> {
    const candidates = [...new Set([...this.#members, ...this.#seeds])].sort(() => Math.random() - 0.5);
    let failure: unknown;
    for (const some of inChunks(candidates, 3)) {
      try {
        const ranges = await Promise.any(some.map((address) => this.#slotsSeenBy(address)));
        for (const { first, last, nodes } of ranges) this.#owners.fill(nodes[0], first, last + 1);
        this.#members = ranges.flatMap(({ nodes }) => nodes);
        return;
      } catch (error) {
        failure = (error as AggregateError).errors[0];
      }
    }
    throw failure;
  }

  async #slotsSeenBy(address: string): Promise<{ first: number; last: number; nodes: string[] }[]> {
    const node = await this.#connection(address);
    return ((await node.call('CLUSTER', 'SLOTS')) as SlotRange[]).map(([first, last, ...nodes]) => ({
      first,
      last,
      nodes: nodes.map(([host, port]) => `${host || node.options.host}:${port}`),
    }));
  }

  #deadline(): number {
    return performance.now() + this.#options.commandTimeout!;
  }
}

function sendTo(node: Client, command: Command, asking: boolean): Promise<unknown> {
  if (asking) node.asking().catch(() => {}); // The command then fails too.
  const name = command.name.toUpperCase(); // So that only `command` converts the reply.
  return node.callBuffer(name, command.args as Buffer[]);
}

/** A node's own line of CLUSTER NODES. Its epoch grows when it gains a slot, even one that it had before. */
function ownClaim(nodes: unknown): { id: string; epoch: string; ranges: string[] } {
  const fields = /^.*\bmyself\b.*$/m.exec(String(nodes))![0].split(' ');
  return { id: fields[0]!, epoch: fields[6]!, ranges: fields.slice(8) };
}

/** Of `7` or `0-5460`. It is NaN for a slot on the move, such as `[7->-id]`. */
function sizeOf(range: string): number {
  const [first, last = first] = range.split('-');
  return Number(last) - Number(first) + 1;
}
