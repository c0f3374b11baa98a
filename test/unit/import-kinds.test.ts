import { describe, expect, test } from 'vitest';
import { expectRefusal, readRows, told } from '../support/files.ts';

const march = Date.UTC(2024, 2, 1);
const april = Date.UTC(2024, 3, 1);

describe('matches', () => {
  const as = 'matches';

  test.each([
    'user_a,user_b,matched_at',
    'user1_id,user2_id,created_at',
    'user_id,matched_user_id,date',
    'userOne,userTwo,ts',
  ])('under %s are two likes each', async (header) => {
    expect((await readRows(`id,${header}\n9,a,b,2024-03-01\n`, { as })).writes).toMatchObject([
      { actor: 'a', type: 'like', target: 'b', atMs: march },
      { actor: 'b', type: 'like', target: 'a', atMs: march },
    ]);
  });

  test.each(['1,2,2024-03-01', '{"users":["1","2"]}'])('are read from %s', async (file) => {
    expect(await told(file, { as })).toEqual(['1 like 2', '2 like 1']);
  });

  test.each([
    ['unmatched_at', '2024-04-01', '', april],
    ['deleted_at', '2024-04-01', 'NULL', april],
    ['is_active', 'f', 't', march + 1],
    ['status', 'unmatched', 'active', march + 1],
    ['unmatched_at', 'last week', '0000-00-00 00:00:00', march + 1],
  ])('end where %s is %s, and not where it is %j', async (name, ended, standing, atMs) => {
    const { writes } = await readRows(`a,b,time,${name}\n1,2,2024-03-01,${ended}\n3,4,2024-03-01,${standing}\n`, {
      as,
    });
    expect(writes.filter(({ type }) => type === 'unmatch')).toMatchObject([{ actor: '1', target: '2', atMs }]);
    expect(writes).toHaveLength(5);
  });

  test('stop at a status that may be no match, until it is explained', async () => {
    const file = 'user1,user2,status\na,b,pending\n';
    await expectRefusal(file, '--values status.CODE=', { as });
    expect(await told(file, { as, values: { pending: 'like' } })).toEqual(['a like b']);
  });

  test('with no times are marked as undated in a history', async () => {
    expect((await readRows('user_a,user_b\na,b\n', { as, history: true })).writes[0]).toMatchObject({
      id: '@h',
      historical: true,
    });
  });
});

describe('blocks', () => {
  const as = 'blocks';

  test.each([
    ['blocker_id,blocked_id', 'a,b'],
    ['user_id,blocked_user_id', 'a,b'],
    ['user_id,blocked_by', 'b,a'],
    ['blocked,blocker', 'b,a'],
    ['actor_id,target_id', 'a,b'],
  ])('under %s keep their direction', async (header, row) => {
    expect(await told(`${header}\n${row}\n`, { as })).toEqual(['a block b']);
  });

  test('stop where the direction is open', () => expectRefusal('first,second\n1,2\n', '--column actor=COLUMN', { as }));

  test('take --swiper and --swipee for their two people', async () => {
    expect(await told('x,y\na,b\n', { as, swiper: 'y', swipee: 'x' })).toEqual(['b block a']);
  });

  test('that were lifted are followed by the unblock', async () => {
    const { writes } = await readRows('blocker,blocked,time,unblocked_at,reason\na,b,2024-03-01,2024-04-01,spam\n', {
      as,
    });
    expect(writes).toMatchObject([
      { type: 'block', atMs: march, reason: 'spam' },
      { type: 'unblock', atMs: april },
    ]);
  });

  test.each([
    ['a bad time', 'a,b,soon,,x'],
    ['a time ahead', 'a,b,2999-01-01,,x'],
    ['a bad time of lifting', 'a,b,2024-03-01,maybe,x'],
    ['a comma in the reason', 'a,b,2024-03-01,,rude, very'],
    ['too few cells', 'a,b'],
  ])('count despite %s', async (_, row) => {
    const { writes, flawed } = await readRows(`blocker,blocked,time,unblocked_at,reason\n${row}\n`, { as });
    expect([writes, flawed]).toMatchObject([[{ type: 'block', actor: 'a', target: 'b' }], [{ line: 2 }]]);
  });

  test('are not lifted by a row with a bad time', async () => {
    expect(await told('actor,target,type,time\na,b,unblock,soon\n', { as })).toEqual([
      expect.stringMatching(/^2: time/),
    ]);
  });
});

test('an unmatch keeps who ended it, and the id of a match of ours', async () => {
  const id = '3f0c9a52-61d7-8e04-b5a3-7c92d1e8f046';
  const { writes } = await readRows(`user_a,user_b,unmatched_by,match_id\na,b,b,${id}\nc,d,,17\n`, { as: 'unmatches' });
  expect(writes.map(({ actor, matchId }) => [actor, matchId])).toEqual([
    ['b', id],
    ['c', undefined],
  ]);
});

describe('bans', () => {
  const as = 'bans';

  test.each(['user_id\n1\n2\n', 'User ID\n1\n2\n', '1\n2\n', 'id,user_id,banned_by\n8,1,mod\n9,2,mod\n'])(
    'are read from %j',
    async (file) => {
      expect(await told(file, { as })).toEqual(['ban 1', 'ban 2']);
    },
  );

  test('are only those marked so in a table of users', async () => {
    expect(await told('user_id,is_banned,created_at\n1,t,2024-03-01\n2,f,2024-03-01\n', { as })).toEqual(['ban 1']);
  });

  test('that have run out are lifted, and the others are pointed out', async () => {
    const file = 'user_id,banned_at,expires_at\n1,2024-03-01,2024-04-01\n2,2024-03-01,2099-01-01\n';
    expect(await told(file, { as })).toEqual(['ban 1', 'unban 1', 'ban 2']);
    expect((await readRows(file, { as })).flawed).toEqual([
      { line: 3, reason: expect.stringContaining('does not expire') },
    ]);
  });
});

describe('profiles', () => {
  const as = 'profiles';
  const attributes = new Map(
    Object.entries({
      height_cm: { type: 'number' },
      smokes: { type: 'choice', values: ['no', 'yes'] },
      languages: { type: 'choices', values: ['de', 'pt'] },
      verified: { type: 'flag' },
    }),
  );
  const fileWith = (cells: Record<string, string>) => {
    const row = { id: '1', name: 'Ana', dob: '1995-04-12', gender: 'woman', ...cells };
    return `${Object.keys(row)}\n${Object.values(row).map((cell) => `"${cell.replaceAll('"', '""')}"`)}\n`;
  };
  const profileWith = async (cells: Record<string, string>, options = {}) => {
    const { writes, rejected } = await readRows(fileWith(cells), { as, attributes, ...options });
    expect(rejected).toEqual([]);
    return writes.at(-1).profile;
  };

  test.each([
    '{man,"non binary"}',
    '["man","non binary"]',
    "['man', 'non binary']",
    'man; non binary',
    'man|non binary',
    'man, non binary',
    'man\nnon binary',
  ])('read the list %j', async (seeking) =>
    expect((await profileWith({ seeking })).seeking).toEqual(['man', 'non binary']),
  );

  test.each(['{}', '[]', '', 'NULL', 'everyone'])('seek anyone with %j', async (seeking) => {
    expect((await profileWith({ seeking })).seeking).toEqual([]);
  });

  test.each([
    'https://a.test/w_1,h_2/p, https://a.test/q',
    '[{"url":"https://a.test/w_1,h_2/p"},{"url":"https://a.test/q"}]',
  ])("keep a comma in a photo's URL, in %s", async (photos) =>
    expect((await profileWith({ photos })).photos).toEqual(['https://a.test/w_1,h_2/p', 'https://a.test/q']),
  );

  test.each([
    { lat: '38.72', lng: '-9.14' },
    { latitude: '38,72', longitude: '-9,14', location: 'Lisbon' },
    { location: 'POINT(-9.14 38.72)' },
    { location: '{"type":"Point","coordinates":[-9.14,38.72]}' },
    { location: '{"_latitude":38.72,"_longitude":-9.14}' },
    { geom: '0101000020E610000048E17A14AE4722C05C8FC2F5285C4340' },
  ])('lie in Lisbon with %j', async (cells) => {
    expect((await profileWith(cells)).location).toEqual({
      lat: expect.closeTo(38.72, 1),
      lng: expect.closeTo(-9.14, 1),
    });
  });

  test.each([
    [{ location: '(38.72,-9.14)' }, 'which number is the latitude'],
    [{ location: 'Lisbon' }, '--column location=none'],
    [{ dob: '04/12/1995' }, '--date-order'],
    [{ dob: '34801' }, 'count of days'],
    [{ status: 'single' }, '--ignore "status"'],
  ])('stop at %j', (cells, cause) => expectRefusal(fileWith(cells), cause, { as }));

  test.each([
    '1965-04-13T00:00:00+02:00',
    '1965-04-12T22:00:00.000Z',
    '1965-04-12T20:00:00-04:00',
    '1965-04-13 12:00+00',
    '19650413',
    '13.04.1965',
    '13 Apr 65',
    '-148953600',
    '-148953600000',
  ])('are born on %s', async (dob) => {
    expect((await profileWith({ dob })).birth_date).toBe('1965-04-13');
  });

  test('take declared attributes by their names, and others only when told', async () => {
    const cells = {
      heightCm: '171',
      smokes: 'No',
      languages: '{pt,de}',
      verified: 't',
      job: 'nurse',
      email: 'a@b.test',
    };
    expect((await profileWith(cells, { columns: { 'attributes.job': 'job' } })).attributes).toEqual({
      height_cm: 171,
      smokes: 'no',
      languages: ['pt', 'de'],
      verified: true,
      job: 'nurse',
    });
  });

  test('take attributes from a column of JSON', async () => {
    expect((await profileWith({ attributes: '{"value":1}' })).attributes).toEqual({ value: 1 });
  });

  test('are rejected for an attribute that is not as declared', async () => {
    expect(await told(fileWith({ smokes: 'cigars' }), { as, attributes })).toEqual([
      '2: attributes.smokes "cigars" is not one of no, yes',
    ]);
  });

  test('keep a name in a legacy code page that first shows far down', async () => {
    const file = `id,name,dob,gender\n${'1,Ana,1995-04-12,woman\n'.repeat(5_000)}2,Zoë,1995-04-12,woman\n`;
    expect((await readRows(Buffer.from(file, 'latin1'), { as })).writes.at(-1).profile.name).toBe('Zoë');
  });

  test('take codes for genders', async () => {
    const profile = await profileWith({ gender: '2', seeking: '{1,2}' }, { values: { 1: 'man', 2: 'woman' } });
    expect(profile).toMatchObject({ gender: 'woman', seeking: ['man', 'woman'] });
  });

  test('convert miles, and keep preferences within the limits', async () => {
    expect(await profileWith({ max_distance_miles: '10', min_age: '16', max_age: '0' })).toMatchObject({
      radius_km: 16.09344,
      age_min: 18,
      age_max: 150,
    });
  });

  test.each([
    [{ is_paused: '1' }, 'paused'],
    [{ is_visible: 'f' }, 'paused'],
    [{ deactivated_at: '2024-03-01' }, 'paused'],
    [{ status: 'Hidden' }, 'paused'],
    [{ incognito: 'yes' }, 'incognito'],
    [{ is_paused: '', status: 'active' }, 'visible'],
  ])('with %j are %s', async (cells, visibility) => expect((await profileWith(cells)).visibility).toBe(visibility));

  test('are removed or banned where the row says so', async () => {
    expect(await profileWith({ deleted_at: '2024-03-01' })).toBeNull();
    expect(await told(fileWith({ is_banned: 't' }), { as })).toEqual(['ban 1', 'profile 1']);
  });

  test.each([
    [{ dob: '2020-01-01' }, 'under_age'],
    [{ paused: 't', photos: 'ftp://a' }, 'refused'],
  ])('that are rejected with %j still hide their user', async (cells, reason) => {
    expect(await readRows(fileWith(cells), { as })).toMatchObject({
      writes: [{ type: 'hold', reason }],
      rejected: [{ line: 2 }],
    });
  });

  test('count as active at their last visit, and never at their sign-up', async () => {
    const timeWith = async (cells) => (await readRows(fileWith(cells), { as })).writes[0].atMs;
    expect([await timeWith({ last_seen_at: '2024-03-01' }), await timeWith({ created_at: '2024-03-01' })]).toEqual([
      march,
      undefined,
    ]);
  });
});
