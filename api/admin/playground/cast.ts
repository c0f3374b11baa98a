// The playground's made-up people. They sign up and swipe through the API, as anyone would.
import { randomBytes, randomInt } from 'node:crypto';
import type { UserId } from '../../../schemas/user-id.ts';
import type { Settings } from '../../../stores/settings.ts';
import { signToken } from '../../auth.ts';
import { Problem } from '../../problems.ts';
import { adminLimits } from '../limits.ts';
import type { Cast, Player } from '../shapes.ts';
import { demoCities } from './cities.ts';

/** The first two hold the phones. */
const people = [
  { name: 'Ana', age: 29, gender: 'woman', bio: 'Swims in the sea all year. Will judge your bookshelf, kindly.' },
  { name: 'Ben', age: 31, gender: 'man', bio: 'Bakes too much bread and needs help with it.' },
  { name: 'Cho', age: 27, gender: 'woman', bio: 'Night trains, film cameras, very hot noodles.' },
  { name: 'Dev', age: 33, gender: 'man', bio: 'Front-end developer. My <b>bold</b> claims stay plain text.' },
  { name: 'Eve', age: 30, gender: 'woman', bio: 'A good listener. Professionally, even.' },
  { name: 'Finn', age: 26, gender: 'nonbinary', bio: 'Forty-one houseplants, all with names.' },
  { name: 'Gita', age: 34, gender: 'woman', bio: 'Climbs on Saturdays, complains about it on Sundays.' },
  { name: 'Hugo', age: 28, gender: 'man', bio: 'Looking for something that happens exactly once.' },
  { name: 'Ines', age: 32, gender: 'woman', bio: 'Cellist. The cello gets the window seat.' },
  { name: 'Jun', age: 29, gender: 'man', bio: 'My dog picked this photo.' },
];

/** So that neither phone's list of likes starts empty. */
const firstLikes = [
  { from: 'Hugo', to: 'Ana', super: true },
  { from: 'Finn', to: 'Ana', super: false },
  { from: 'Gita', to: 'Ben', super: false },
];

export async function newCast(settings: Settings, apiUrl: string): Promise<Cast> {
  if (!settings.jwtSecret || settings.jwksUrl) {
    throw new Problem(409, 'no_secret', "The playground signs its own tokens, so it can't work with REQUITE_JWKS_URL.");
  }
  const round = randomBytes(3).toString('hex');
  const idOf = (name: string): UserId => `${name.toLowerCase()}-${round}` as UserId;
  const playerOf = async (name: string): Promise<Player> => {
    const token = await signToken(settings, idOf(name), adminLimits.playgroundTokenSeconds, { premium: true });
    return { id: idOf(name), name, token };
  };

  const city = demoCities[randomInt(demoCities.length)]!;
  // Genders are any labels. With the round in them, no feed shows an earlier round's people.
  const seeking = [...new Set(people.map(({ gender }) => `${gender}-${round}`))];
  await Promise.all(
    people.map(async ({ name, age, gender, bio }) => {
      const birth_date = `${new Date().getUTCFullYear() - age}-01-01`;
      const location = { lat: city.lat + (Math.random() - 0.5) / 8, lng: city.lng + (Math.random() - 0.5) / 8 };
      const profile = { name, birth_date, gender: `${gender}-${round}`, seeking, bio, location, radius_km: 50 };
      await send(apiUrl, await playerOf(name), 'PUT', '/users/me', profile);
    }),
  );
  await Promise.all(
    firstLikes.map(async (like) => {
      const swipe = { swipee_id: idOf(like.to), liked: true, super: like.super };
      await send(apiUrl, await playerOf(like.from), 'POST', '/swipes', swipe);
    }),
  );
  return { city: city.name, players: [await playerOf(people[0]!.name), await playerOf(people[1]!.name)] };
}

async function send(apiUrl: string, { token }: Player, method: string, path: string, body: object): Promise<void> {
  const response = await fetch(`${apiUrl}/api/v1${path}`, {
    method,
    headers: { authorization: `Bearer ${token}`, 'content-type': 'application/json' },
    body: JSON.stringify(body),
  });
  const answer = (await response.json()) as { code: string; detail: string };
  if (!response.ok) throw new Problem(response.status, answer.code, `${method} ${path}: ${answer.detail}`);
}
