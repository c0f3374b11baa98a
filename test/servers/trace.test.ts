import { expect, test } from 'vitest';
import { createPublisher } from '../../streams/publisher/publisher.ts';
import { like } from '../support/events.ts';
import { everyRole, newApiWorld, startHttp } from '../support/http.ts';

const traceOf = (digit: string) => `00-${digit.repeat(32)}-${digit.repeat(16)}-01`;

test("a match event carries the traceparent of the like that made it, and no other's", async () => {
  const world = await newApiWorld();
  const traced = (event: object, traceparent: string) => ({
    key: null,
    value: Buffer.from(JSON.stringify(event)),
    headers: { traceparent },
  });
  const crowd = Array.from({ length: 60 }, (_, index) => traced(like('zed', `x${index}`, 1), traceOf('9')));
  await world.publishRaw(
    'swipe-events',
    ...crowd,
    traced(like('ben', 'ana', 2), traceOf('2')),
    traced(like('ana', 'ben', 1), traceOf('1')),
    traced(like('cho', 'dev', 1), traceOf('3')),
    traced(like('dev', 'cho', 2), traceOf('0')),
  );
  const engine = await startHttp(world, everyRole);
  const publisher = await createPublisher(world.settings);
  await publisher.publish(like('gus', 'hal', 1));
  await publisher.publish(like('hal', 'gus', 2), { traceparent: traceOf('b') }).finally(publisher.close);
  await engine.caughtUp();
  await engine.as('eve').like('fay');
  await engine.as('fay').send('POST', '/swipes', { swipee_id: 'eve', liked: true }, { traceparent: traceOf('a') });
  await engine.caughtUp();
  const traces = async (topic) =>
    Object.fromEntries((await world.records(topic)).map((one) => [one.key, one.header('traceparent')?.toString()]));
  expect(await traces('match-events')).toEqual({
    'ana ben': traceOf('2'),
    'cho dev': undefined,
    'eve fay': traceOf('a'),
    'gus hal': traceOf('b'),
  });
  expect((await traces('swipe-events')).eve).toBe(traceOf('a'));
});
