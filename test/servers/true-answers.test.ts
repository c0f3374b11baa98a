// What the API answers agrees with what comes to stand, also in races and after failures.
import { describe, expect, test, vi } from 'vitest';
import { Attempts } from '../../api/writes/attempts.ts';
import { RequiteError } from '../../schemas/errors.ts';
import { inChunks } from '../../stores/chunks.ts';
import { EventWriter } from '../../streams/publisher/event-writer.ts';
import { block, unblock } from '../support/events.ts';
import { everyRole, newApiWorld, startHttp } from '../support/http.ts';
import { patiently } from '../support/kafka.ts';
import { setUpOnce, type World } from '../support/world.ts';

describe('with two instances', () => {
  let world: World;
  let api: Awaited<ReturnType<typeof startHttp>>;
  let second: typeof api;

  setUpOnce(async () => {
    world = await newApiWorld();
    api = await startHttp(world, everyRole);
    second = await startHttp(world);
  });

  test("a rewind that races with the other's like is answered as the pair ends", async () => {
    const outcomes = new Map<string, string>();
    for (const round of inChunks([...Array(400).keys()], 8)) {
      await Promise.all(
        round.map(async (number) => {
          const ana = api.as(`ana${number}`);
          await ana.like(`ben${number}`);
          const [rewound, liked] = await Promise.all([ana.rewind(), second.as(`ben${number}`).like(ana.id)]);
          outcomes.set(ana.id, `${rewound.status} ${liked.status} ${Boolean(liked.body.match)}`);
        }),
      );
    }
    await api.caughtUp();
    const matched = new Set((await world.matches()).map(({ user_a }) => user_a));
    const wrong = [...outcomes].filter(
      ([ana, outcome]) => outcome !== (matched.has(ana) ? '409 201 true' : '200 201 false'),
    );
    expect(wrong).toEqual([]);
    expect((await world.matchEvents()).filter(({ type }) => type !== 'match_created')).toEqual([]);
  });

  test.for([
    { first: 'rewind', rewound: 200, isMatched: false },
    { first: 'like', rewound: 409, isMatched: true },
  ])('when the $first is on its way to Kafka as the other arrives, both answers go by that order', async (expected) => {
    const ana = api.newUser();
    const ben = second.newUser();
    await ana.like(ben.id);
    const requests = { rewind: ana.rewind, like: () => ben.like(ana.id) };
    const later = expected.first === 'rewind' ? 'like' : 'rewind';
    const answers = {};
    const { write } = EventWriter.prototype;
    const writing = vi.spyOn(EventWriter.prototype, 'write').mockImplementationOnce(async function (event) {
      const turns = vi.spyOn(Attempts.prototype, 'run');
      answers[later] = requests[later]();
      await vi.waitFor(() => expect(turns).toHaveBeenCalled(), patiently).finally(() => turns.mockRestore());
      return write.call(this, event);
    });
    answers[expected.first] = await requests[expected.first]().finally(() => writing.mockRestore());
    expect((await answers.rewind).status).toBe(expected.rewound);
    expect(Boolean((await answers.like).body.match)).toBe(expected.isMatched);
    await api.caughtUp();
    expect((await api.service.pair(ana.id, ben.id)).matched).toBe(expected.isMatched);
  });

  test.each(['application/x-www-form-urlencoded', 'text/plain'])(
    'a rewind with an empty body may be labelled %s',
    async (type) => {
      const user = api.newUser();
      await user.pass('someone');
      expect((await user.send('POST', '/swipes/rewind', '', { 'content-type': type })).status).toBe(200);
    },
  );

  test('a like that the producer had to send twice is answered with its match', async () => {
    const ana = api.newUser();
    const ben = api.newUser();
    await ben.like(ana.id);
    const { write } = EventWriter.prototype;
    const spy = vi.spyOn(EventWriter.prototype, 'write').mockImplementationOnce(async function (event) {
      await write.call(this, event).then(api.caughtUp);
      return write.call(this, event);
    });
    expect((await ana.like(ben.id).finally(() => spy.mockRestore())).body.match).toMatchObject({ matched: true });
  });

  test('a misspelt visibility is refused, with the right name', async () => {
    const user = api.newUser();
    expect(await user.putProfile('x', { visiblity: 'paused' })).toMatchObject({
      status: 400,
      body: { detail: expect.stringContaining('Did you mean visibility?') },
    });
    expect((await user.get('/users/me')).status).toBe(404);
  });

  test('other unknown fields are ignored', async () => {
    expect((await api.newUser().putProfile('x', { height: 170, age: 3 })).status).toBe(200);
  });

  test('a block is told once, however often it comes, and again after an unblock', async () => {
    const user = api.newUser();
    const stream = await user.listen();
    const first = { ...block(user.id, 'x'), event_id: 'once' };
    for (const event of [
      first,
      first,
      block(user.id, 'x'),
      block(user.id, 'y'),
      unblock(user.id, 'x'),
      first,
      block(user.id, 'x'),
      block(user.id, 'z'),
    ]) {
      await world.publish(event).then(api.caughtUp);
    }
    expect((await stream.next(4)).map(({ user_id }) => user_id)).toEqual(['x', 'y', 'x', 'z']);
  });

  test.for([
    { what: 'an id of 255 characters', target: 'x'.repeat(255), shape: (event) => event },
    { what: "a pipeline's shape", target: 'x', shape: (event) => ({ schema: {}, payload: event }) },
    { what: 'a time that is dropped', target: 'x', shape: (event) => ({ ...event, occurred_at: 'yesterday' }) },
  ])('so is a block with $what', async ({ target, shape }) => {
    const user = api.newUser();
    const stream = await user.listen();
    await world.publishRaw('block-events', JSON.stringify(shape(block(user.id, target)))).then(api.caughtUp);
    await user.block('last');
    expect(await stream.next()).toEqual([{ event: 'remove_card', user_id: target }]);
  });

  test('explain warns of an id that differs only by case', async () => {
    await api.as('ab12-cd').like('x');
    expect((await world.spawn(['explain', 'AB12-CD', 'x']).exited).stdout).toContain(
      'ab12-cd differs from AB12-CD only by case',
    );
  });
});

describe.each([
  ['with no workers', ['api']],
  ['with workers', everyRole],
] as const)('after a write that got 503 but is in the log, %s', (_, roles) => {
  let api: Awaited<ReturnType<typeof startHttp>>;

  setUpOnce(async () => {
    api = await startHttp(await newApiWorld({ REQUITE_DAILY_LIKES: '3' }), roles);
  });

  /** Kafka stores the event, and its reply is lost. */
  async function failing(request: () => Promise<{ status: number }>) {
    const { write } = EventWriter.prototype;
    const spy = vi.spyOn(EventWriter.prototype, 'write').mockImplementation(async function (event) {
      await write.call(this, event);
      throw new RequiteError('UNAVAILABLE', 'The reply was lost.');
    });
    const { status } = await request().finally(() => spy.mockRestore());
    await api.caughtUp();
    return status;
  }

  test.each(['a key', undefined])('a rewind that is sent again takes back one swipe, with the key %s', async (key) => {
    const user = api.newUser();
    for (const other of ['first', 'second']) await user.like(other);
    expect(await failing(() => user.rewind(key))).toBe(503);
    expect((await user.rewind(key)).body.swipee_id).toBe('second');
    expect((await user.rewind()).body.swipee_id).toBe('first');
  });

  test('the like has used its share of the quota', async () => {
    const user = api.newUser();
    const statuses = [];
    for (const other of ['a', 'b', 'c', 'd']) statuses.push(await failing(() => user.like(other)));
    expect(statuses).toEqual([503, 503, 503, 429]);
    expect((await user.like('a')).status).toBe(201);
  });

  test('a rewind takes back that like, and not the one before', async () => {
    const user = api.newUser();
    await user.like('first');
    await failing(() => user.like('second'));
    expect((await user.rewind()).body.swipee_id).toBe('second');
  });

  test("the other's rewind knows that it has matched, and refunds nothing", async () => {
    const ana = api.newUser();
    const ben = api.newUser();
    for (const other of ['a', 'b', ben.id]) await ana.like(other);
    await failing(() => ben.like(ana.id));
    expect((await ana.rewind()).status).toBe(409);
    expect((await ana.like('c')).status).toBe(429);
  });

  test("the other's like knows of that rewind", async () => {
    const ana = api.newUser();
    const ben = api.newUser();
    await ana.like(ben.id);
    await failing(() => ana.rewind());
    expect((await ben.like(ana.id)).body).toEqual({ status: 'recorded' });
  });
});
