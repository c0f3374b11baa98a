// What a request that is refused changes, and what is refused.
import { describe, expect, test } from 'vitest';
import { block } from '../support/events.ts';
import { everyRole, type Http, newApiWorld, profileOf, startHttp } from '../support/http.ts';
import { setUpOnce, type World } from '../support/world.ts';

let world: World;
let api: Http;

setUpOnce(async () => {
  world = await newApiWorld();
  api = await startHttp(world, everyRole);
  await api.caughtUp();
});

describe.for(['PUT', 'PATCH'])('a refused %s of a profile', (method) => {
  const tooYoung = `${new Date().getUTCFullYear() - 15}-01-01`;

  async function refuse(before: string, fields: object) {
    const user = api.newUser();
    await user.putProfile('Old', { visibility: before });
    const { status, body } = await user.send(method, '/users/me', profileOf('New', fields));
    expect(status).toBe(400);
    await api.caughtUp();
    const { name, visibility } = (await user.get('/users/me')).body;
    expect(name).toBe('Old');
    return { user, visibility, detail: body.detail };
  }

  test.for([
    ['visible', { visibility: 'public' }],
    ['visible', { visibility: 'PAUSED' }],
    ['visible', { visibility: false }],
    ['incognito', { visibility: 'incognito', age_min: 3 }],
    ['incognito', { visibility: 'visible', age_min: 3 }],
    ['paused', { visibility: 'incognito', age_min: 3 }],
    ['paused', { visibility: 'paused', age_min: 3 }],
  ])('by someone %s, with %j, changes nothing', async ([before, fields]) => {
    expect(await refuse(before, fields)).toMatchObject({
      visibility: before,
      detail: expect.not.stringContaining('is now'),
    });
  });

  test.for([
    ['visible', 'incognito'],
    ['visible', 'paused'],
    ['incognito', 'paused'],
  ])('still takes someone %s to %s, and says so', async ([before, visibility]) => {
    const detail = expect.stringMatching(`age_min.*The user is now ${visibility}`);
    expect(await refuse(before, { visibility, age_min: 3 })).toMatchObject({ visibility, detail });
  });

  test('still hides someone under 18, and says so', async () => {
    const { user, detail } = await refuse('visible', { birth_date: tooYoung });
    expect(detail).toContain('The user is now hidden');
    expect((await api.newUser().get(`/users/${user.id}/profile`)).status).toBe(404);
  });

  test('with 40,000 unknown fields names the limit', async () => {
    const junk = Object.fromEntries(Array.from({ length: 40_000 }, (_, n) => [`k${n}`, 0]));
    expect((await refuse('visible', junk)).detail).toContain('at most 1000 fields');
  });
});

describe('a service route', () => {
  test.for([
    ['PUT', '/service/bans/x', { until: '2030-01-01' }, 'field "until"'],
    ['PUT', '/service/bans/x?days=7', undefined, 'query parameter "days"'],
    ['DELETE', '/service/bans/x', { reason: 'sorry' }, 'field "reason"'],
    ['GET', '/service/bans/x?history', undefined, 'query parameter "history"'],
    ['GET', '/service/reports?user_id=x', undefined, 'query parameter "user_id"'],
    ['GET', '/service/pairs/x/y?at=now', undefined, 'query parameter "at"'],
    ['POST', '/service/reports/1/resolve', { ban: true }, 'field "ban"'],
    ['POST', '/service/events', { events: [{ type: 'ban', target_id: 'x' }], dry_run: true }, 'field "dry_run"'],
  ])('refuses %s %s with %j', async ([method, path, body, named]) => {
    expect((await api.service.send(method, path, body)).body).toMatchObject({
      status: 400,
      detail: expect.stringContaining(named),
    });
    expect((await api.service.banOf('x')).banned).toBe(false);
  });

  test("leaves the events themselves to Kafka's rules", async () => {
    expect((await api.service.publish({ ...block('ana', 'ben'), source: 'app' })).body.results).toEqual([
      { status: 'recorded' },
    ]);
  });
});
