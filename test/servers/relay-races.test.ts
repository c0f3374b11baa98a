import { afterEach, expect, test, vi } from 'vitest';
import { Transactor } from '../../stores/kafka/transactor.ts';
import { Outbox } from '../../streams/relay/outbox.ts';
import { relay } from '../../streams/relay/relay.ts';
import { like } from '../support/events.ts';
import { handMatcher, newPause } from '../support/interleaving.ts';
import { patiently } from '../support/kafka.ts';
import { announced } from '../support/match-log.ts';
import { newWorld } from '../support/world.ts';

afterEach(() => void vi.restoreAllMocks());

const likes = (other: string) => [like('ana', other, 1), like(other, 'ana', 2)];
const created = (...others: string[]) => others.map((other) => `ana ${other} 1 match_created`);
const crash = () => Promise.reject(new Error('crash'));
const generation = (world) => world.db.query('select generation from requite.engine');

/** A relay outside the consumer group, so that nothing restarts it, and two can run at once. Gives what ended it. */
function loneRelay(world): Promise<Error | undefined> {
  const stop = new AbortController();
  const assignment = { partitions: ['match-events:0'], signal: stop.signal, progress() {} };
  const ended = relay(world.connections.shards, world.connections.eventLog, world.connections.outboxWakeups)
    .work(assignment)
    .catch((error) => error);
  world.atEnd(() => {
    stop.abort();
    return ended;
  });
  return ended;
}

const drained = (world) => expect.poll(() => world.db.query('select id from requite.outbox'), patiently).toEqual([]);

/** Runs `fault` before the first call of a method for which `when` holds. */
function before(target, method: string, when: (...values) => boolean, fault: () => Promise<unknown>) {
  const original = target[method];
  const spy = vi.spyOn(target, method).mockImplementation(async function (...values) {
    if (when(...values)) {
      spy.mockRestore();
      await fault();
    }
    return original.apply(this, values);
  });
}

const beforeSend = (fault) => before(Transactor.prototype, 'commit', (records) => records.length > 0, fault);
const beforeDelete = (fault) => before(Outbox.prototype, 'markSent', (batch) => batch > 0, fault);

test('an outbox row that commits after one with a higher id is still sent', async () => {
  const world = await newWorld();
  const slow = handMatcher(world);
  const quick = handMatcher(world);
  loneRelay(world);
  await quick.handle(...likes('abe'));
  await drained(world);
  const appended = await slow.append(...likes('ben'));
  const pause = slow.pauseBeforeCommit();
  const settling = slow.checkAndSettle(appended);
  await pause.reached;
  await quick.handle(...likes('cho'));
  await drained(world);
  pause.release();
  await settling;
  await expect
    .poll(() => announced(world), { timeout: 20_000 })
    .toEqual(['abe ana 1 match_created', ...created('ben', 'cho')]);
});

test.for([
  ['between stamp and send', beforeSend],
  ['between send and delete', beforeDelete],
])('after a crash %s, the next relay leaves each event on the topic once', async ([, inject]) => {
  const world = await newWorld();
  const matcher = handMatcher(world);
  const original = await generation(world);
  await matcher.handle(...likes('ben'));
  inject(crash);
  expect(await loneRelay(world)).toMatchObject({ message: 'crash' });
  await matcher.handle(...likes('cho'));
  loneRelay(world);
  await drained(world);
  expect(await announced(world)).toEqual(created('ben', 'cho'));
  expect(await generation(world), 'a crash needs no recovery').toEqual(original);
});

test.for([
  ['before its send', beforeSend],
  ['before its delete', beforeDelete],
])('a relay that froze %s and wakes after its successor adds nothing', async ([, inject]) => {
  const world = await newWorld();
  const matcher = handMatcher(world);
  const pause = newPause();
  await matcher.handle(...likes('ben'));
  inject(pause.wait);
  const zombie = loneRelay(world);
  world.atEnd(pause.release);
  await pause.reached;
  loneRelay(world);
  await drained(world);
  pause.release();
  await matcher.handle(...likes('cho'));
  expect(await zombie).toMatchObject({ code: 'UNAVAILABLE' });
  await drained(world);
  expect(await announced(world)).toEqual(created('ben', 'cho'));
});
