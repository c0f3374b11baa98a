// Fills new editions from the log.

import type { Loader, Model, Projection } from '../projections/core/projection.ts';
import { projectionLimits } from '../projections/limits.ts';
import { RequiteError } from '../schemas/errors.ts';
import { splitPartitionName, within } from '../stores/kafka/names.ts';
import { lagOf, type OffsetRange, type Offsets } from '../stores/offsets.ts';
import { type Events, eventsOn } from '../streams/codec/logged-events.ts';
import type { EventLog } from '../streams/event-log.ts';
import type { ErasedUsers } from '../streams/matcher/erased-users.ts';

/** One of several processes that share a rebuild: it takes every `of`-th partition. `number` starts at 1. */
export interface Part {
  number: number;
  of: number;
}

export interface CatchUpOptions {
  signal?: AbortSignal;
  /** In offsets. `done` starts above 0 when an interrupted rebuild goes on. */
  onProgress?(names: string, done: number, total: number): void;
  part?: Part;
}

interface Filled {
  projection: Projection;
  model: Model;
}

/** One reading of the log feeds them all, from wherever the one furthest behind stands. A part lets no reader in. */
export async function catchUp(
  eventLog: EventLog,
  erased: ErasedUsers,
  editions: Filled[],
  { signal, onProgress, part }: CatchUpOptions,
): Promise<void> {
  signal?.throwIfAborted();
  const ends = await eventLog.admin.ends([...new Set(editions.flatMap(({ projection }) => projection.topics))]);
  const to = part ? shareOf(ends, part) : ends;
  const from = await furthestBehind(editions, to);
  const names = editions.map(({ projection }) => projection.name).join(', ');
  const total = lagOf({}, to);
  const writers = editions.map((edition) => new EditionWriter(edition));
  // Each may be a batch ahead of the others, so that one's rows are made ready while another's are written.
  let writes = writers.map(async () => {});
  try {
    for await (const batch of eventLog.replay('rebuild', { from, to })) {
      signal?.throwIfAborted();
      const events = await erased.without(batch);
      const earlier = writes;
      writes = writers.map((writer, index) => earlier[index]!.then(() => writer.write(events, batch)));
      void Promise.allSettled(writes); // They are awaited in their turn.
      await Promise.all(earlier);
      onProgress?.(names, lagOf({}, batch.from), total);
    }
    writes = writes.map((write, index) => write.then(() => writers[index]!.flush()));
    await Promise.all(writes);
  } finally {
    await Promise.allSettled(writes); // None may still be under way when a failure starts the round again.
  }
  onProgress?.(names, total, total);
  for (const { projection, model } of part ? [] : editions) {
    if (await model.storage.markReady(within(to, projection.topics))) continue;
    throw new RequiteError('UNAVAILABLE', `The new edition of ${projection.name} lost data while it was being built.`);
  }
}

function shareOf(ends: Offsets, { number, of }: Part): Offsets {
  return Object.fromEntries(
    Object.entries(ends).filter(([name]) => splitPartitionName(name).partition % of === number - 1),
  );
}

async function furthestBehind(editions: Filled[], to: Offsets): Promise<Offsets> {
  const from: Offsets = { ...to };
  for (const { projection, model } of editions) {
    await model.storage.open();
    const stored = await model.storage.checkpoints();
    for (const name of Object.keys(within(to, projection.topics)))
      from[name] = Math.min(from[name]!, stored[name] ?? 0);
  }
  return from;
}

/** Writes in bulk if the model can, and otherwise batch by batch. */
class EditionWriter {
  readonly #edition: Filled;
  #loading: { loader: Loader; range: OffsetRange } | undefined;

  constructor(edition: Filled) {
    this.#edition = edition;
  }

  async write(given: Events, { from, to }: OffsetRange): Promise<void> {
    const { projection, model } = this.#edition;
    const range = { from: within(from, projection.topics), to: within(to, projection.topics) };
    if (lagOf(range.from, range.to) === 0) return;
    const events = eventsOn(projection.topics, given);
    const loader = this.#loading?.loader ?? (await model.loader?.(range.from));
    if (!loader) return model.write(events, range);
    this.#loading = { loader, range: { from: this.#loading?.range.from ?? range.from, to: range.to } };
    await loader.add(events);
    const isLong = lagOf(this.#loading.range.from, range.to) >= projectionLimits.eventsPerLoad;
    if (isLong || loader.isFull()) await this.flush();
  }

  async flush(): Promise<void> {
    const loading = this.#loading;
    this.#loading = undefined;
    await loading?.loader.commit(loading.range);
  }
}
