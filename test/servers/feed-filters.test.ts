// What apps ask of the feed: filters, several genders, the whole world, and a free user's count.
import { describe, expect, test } from 'vitest';
import { dayMs } from '../../projections/limits.ts';
import { countLikesForFree } from '../../reads/incoming-likes.ts';
import { rebuild } from '../../reconciler/rebuild.ts';
import { seededRandom } from '../../stores/random.ts';
import { like } from '../support/events.ts';
import {
  daysAgo,
  feedWorld,
  idsOf,
  lisbon,
  namesOf,
  person,
  stillWorld,
  suits,
  sydney,
} from '../support/feed-world.ts';
import { appConfig, configFile, everyRole, type Http, newApiWorld, startHttp } from '../support/http.ts';
import { patiently } from '../support/kafka.ts';
import { placesHolding } from '../support/stored.ts';
import { setUpOnce, type World } from '../support/world.ts';

test('with 500 people on five continents, a drained feed equals brute force, also after a rebuild', async () => {
  const world = await feedWorld({ REQUITE_CONFIG: configFile(appConfig) });
  const random = seededRandom(19);
  const pick = <T>(choices: T[]) => choices[Math.floor(random() * choices.length)]!;
  const cities = [lisbon, sydney, { lat: 40.7, lng: -74 }, { lat: -1.3, lng: 36.8 }, { lat: 35.7, lng: 139.7 }];
  const people = Array.from({ length: 500 }, (_, index) => {
    const { lat, lng } = cities[index % cities.length]!;
    return person(
      `u${index}`,
      { lat: lat + random() * 8, lng: lng + random() * 8 },
      {
        ...pick([{ gender: 'woman' }, { gender: 'man' }, { gender: 'woman', genders: ['woman', 'nonbinary'] }]),
        seeking: pick([[], [], ['man'], ['nonbinary'], ['woman', 'man']]),
        radius_km: pick([400, 7_000, 20_040, 20_040]),
        attributes: {
          ...pick([{}, { height_cm: 160 }, { height_cm: 170.5 }, { height_cm: 185 }]),
          ...pick([{}, { smokes: 'no' }, { smokes: 'yes' }]),
          ...pick([{ languages: [] }, { languages: ['pt'] }, { languages: ['de', 'en'] }]),
          ...pick([{}, { verified: true }, { verified: false }]),
        },
        filters: {
          ...pick([{}, {}, {}, { height_cm: { min: 170.5 } }, { height_cm: { min: 160, max: 170.5 } }]),
          ...pick([{}, {}, {}, { smokes: ['no', 'sometimes'] }, { languages: ['en', 'pt'] }]),
          ...pick([{}, {}, {}, { verified: true }, { verified: false }]),
        },
      },
    );
  });
  await world.publish(...people);
  await (await world.start({ roles: ['matcher', 'relay', 'projections'] })).caughtUp();

  let total = 0;
  for (const [index, asker] of people.slice(0, 40).entries()) {
    if (index === 20) await rebuild(world.connections.eventLog, world.readSide, [world.readSide.feed]);
    const expected = namesOf(people.filter((other) => suits(asker, other)));
    expect(idsOf(await world.drain(asker.user_id)), asker.user_id).toEqual(expected);
    total += expected.length;
  }
  expect(total).toBeGreaterThan(500);
});

test('a filter that 1 in 1,000 pass fills its page, whichever of the two has it', async () => {
  const world = await stillWorld({ REQUITE_CONFIG: configFile(appConfig) });
  const people = Array.from({ length: 21_000 }, (_, index) => {
    const isRare = index % 1_000 === 0;
    return person(`p${index}`, lisbon, { attributes: { verified: isRare }, filters: isRare ? {} : { smokes: ['no'] } });
  });
  const picky = person('picky', lisbon, { attributes: { smokes: 'no' }, filters: { verified: true } });
  await world.write(world.changes(picky, person('smoker', lisbon, { attributes: { smokes: 'yes' } })));
  for (let at = 0; at < people.length; at += 3_000) await world.write(world.changes(...people.slice(at, at + 3_000)));
  for (const asker of ['picky', 'smoker']) {
    const { profiles } = await world.read(asker);
    expect(profiles.map(({ attributes }) => attributes.verified)).toEqual(Array(20).fill(true));
  }
});

describe('over HTTP', () => {
  let world: World;
  let api: Http;
  let places = 0;
  const newPlace = () => ({ lat: -60, lng: 5 * places++ });

  setUpOnce(async () => {
    world = await newApiWorld({ REQUITE_CONFIG: configFile(appConfig), REQUITE_FEEDS_PER_MINUTE: '3' });
    api = await startHttp(world, everyRole);
  });

  test('a change of filters shows in the next page', async () => {
    const [ana, ben] = [api.newUser(), api.newUser()];
    const location = newPlace();
    await ben.putProfile('Ben', { location, attributes: { height_cm: 170 } });
    await ana.putProfile('Ana', { location, filters: { height_cm: { min: 171 } } });
    expect((await ana.get('/feed')).body.profiles).toEqual([]);
    await ana.patch({ filters: { height_cm: { min: 170 } } });
    expect(idsOf((await ana.get('/feed')).body.profiles)).toEqual([ben.id]);
  });

  test('a patch merges filters, end by end', async () => {
    const ana = api.newUser();
    await ana.putProfile('Ana', { filters: { height_cm: { min: 160, max: 170 }, smokes: ['no'], verified: true } });
    const { body } = await ana.patch({ filters: { height_cm: { min: null }, smokes: null, languages: ['pt'] } });
    expect(body.filters).toEqual({ height_cm: { max: 170 }, verified: true, languages: ['pt'] });
    expect((await ana.patch({ filters: { height_cm: { min: 171 } } })).status).toBe(400);
    expect((await ana.patch({ filters: null })).body).not.toHaveProperty('filters');
  });

  test.each([
    [{ filters: { height_cm: 170 } }, 'filters.height_cm is not a range'],
    [{ filters: { height_cm: { least: 170 } } }, 'filters.height_cm is not a range'],
    [{ filters: { height_cm: { min: 2, max: 1 } } }, 'has a min above its max'],
    [{ filters: { smokes: ['pipe'] } }, 'filters.smokes is not a list of no, sometimes, yes'],
    [{ filters: { verified: 'yes' } }, 'filters.verified is not true or false'],
    [{ filters: { ideal_sunday: ['surf'] } }, 'it is a text'],
    [{ filters: { heigth_cm: { min: 1 } } }, 'There is no attribute "heigth_cm"'],
    [{ filter: { verified: true } }, 'Did you mean filters?'],
    [{ radius_km: 20_041 }, 'radius_km'],
  ])('%j is refused, with the reason', async (more, reason) => {
    const { body } = await api.newUser().putProfile('Ana', more);
    expect(body).toMatchObject({ status: 400, detail: expect.stringContaining(reason) });
  });

  test('filters are on no card, and one that does not apply is kept and exported', async () => {
    const ana = api.newUser();
    await world.publish(person(ana.id, newPlace(), { filters: { verified: true, pets: ['cat'] } })).then(api.caughtUp);
    expect((await api.newUser().get(`/users/${ana.id}/profile`)).text).not.toContain('filters');
    const own = (await ana.get('/users/me')).body;
    expect(own.filters).toEqual({ verified: true });
    await ana.send('PUT', '/users/me', own);
    expect((await ana.get('/users/me/export')).body.profile.filters).toEqual({ verified: true, pets: ['cat'] });
  });

  test('someone with several genders still has one as `gender`', async () => {
    const ana = api.newUser();
    await ana.putProfile('Ana', { gender: 'woman', genders: ['nonbinary', 'Woman'] });
    const shown = async () => {
      const { gender, genders } = (await api.newUser().get(`/users/${ana.id}/profile`)).body;
      return [gender, genders];
    };
    expect(await shown()).toEqual(['woman', ['woman', 'nonbinary']]);
    await ana.patch({ gender: 'man' });
    expect(await shown()).toEqual(['man', ['man', 'nonbinary']]);
    await ana.patch({ genders: ['agender'] });
    expect(await shown()).toEqual(['agender', undefined]);
  });

  test('feeds have a rate limit of their own', async () => {
    const ana = api.newUser();
    await ana.putProfile('Ana', { location: newPlace() });
    const answers = [];
    for (const path of ['/feed', '/feed', '/feed', '/feed', '/matches']) answers.push(await ana.get(path));
    expect(answers.map(({ status }) => status)).toEqual([200, 200, 200, 429, 200]);
    expect(answers[3].headers).toHaveProperty('retry-after');
  });

  describe("a free user's count", () => {
    async function likedUser() {
      const ana = api.newUser();
      const location = newPlace();
      const likers = {
        near: person('', location, { attributes: { smokes: 'yes' } }),
        incognito: person('', location, { visibility: 'incognito' }),
        far: person('', sydney),
        old: person('', location, { birth_date: '1950-01-01' }),
        picky: person('', location, { filters: { verified: true } }),
        paused: person('', location, { visibility: 'paused' }),
        idle: person('', location, { occurred_at: daysAgo(40) }),
      };
      await ana.putProfile('Ana', { location, age_max: 60 });
      for (const [name, liker] of Object.entries(likers)) {
        const user_id = `${name}-${ana.id}`;
        await world.publish({ ...liker, user_id, name }, { ...like(user_id, ana.id), occurred_at: daysAgo(35) });
      }
      await world.publish({ ...like('no-profile', ana.id), occurred_at: daysAgo(1) }).then(api.caughtUp);
      return { ana, count: async () => (await ana.get('/likes/incoming')).body.count };
    }

    test('is of those whom their feed can show', async () => {
      const { ana, count } = await likedUser();
      expect([await count(), (await ana.get('/feed')).body.profiles.length]).toEqual([2, 2]);
      expect((await api.as(ana.id, { plan: 'gold' }).get('/likes/incoming')).body.count).toBe(8);
    });

    test('does not move with their filters, place or attributes until the next day', async () => {
      const { ana, count } = await likedUser();
      await count();
      const patches = [
        { radius_km: 20_040 },
        { location: null },
        { location: sydney },
        { filters: { smokes: ['yes'] } },
      ];
      for (const patch of patches) {
        expect((await ana.patch(patch)).status).toBe(200);
        expect([await count(), (await ana.get('/users/me/export')).body.likes_waiting]).toEqual([2, 2]);
      }
      expect(await countLikesForFree(world.connections.readSide, ana.id, Date.now() + dayMs)).toBe(1);
    });

    test('leaves nothing of their profile behind after an erasure', async () => {
      const ana = api.newUser();
      await ana.putProfile('Ana', { location: newPlace(), gender: 'a-rare-label' });
      await ana.get('/likes/incoming');
      await ana.delete('/users/me');
      await expect.poll(() => placesHolding(world, /a-rare-label/), patiently).toEqual([]);
    });
  });
});
