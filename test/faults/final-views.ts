// What people read once all is quiet.
import type { FinalView, StrangerView } from './history.ts';
import type { HttpClient } from './http-client.ts';
import { limits } from './limits.ts';
import { until } from './until.ts';

function get(http: HttpClient, user: string, path: string, statuses = [200]) {
  return until(`${path} of ${user}`, async () => {
    const answer = await http(user, 'GET', path);
    if (!statuses.includes(answer.status)) throw new Error(`Status ${answer.status}: ${JSON.stringify(answer.body)}`);
    return answer;
  });
}

async function wholeList(http: HttpClient, user: string, path: string, field: string) {
  const items = [];
  for (let query = '?limit=50'; query; ) {
    const { body } = await get(http, user, path + query);
    items.push(...body[field]);
    query = body.next_cursor && `?limit=50&cursor=${encodeURIComponent(body.next_cursor)}`;
  }
  return items;
}

export async function finalViewOf(http: HttpClient, user: string): Promise<FinalView> {
  const [matches, likes, blocks, { body: own }] = await Promise.all([
    wholeList(http, user, '/matches', 'matches'),
    wholeList(http, user, '/likes/incoming', 'likes'),
    wholeList(http, user, '/blocks', 'blocks'),
    get(http, user, '/users/me/export'),
  ]);
  return {
    user,
    matches,
    likers: likes.map((like) => like.user.id),
    blocked: blocks.map((block) => block.user_id),
    actions: [...own.swipes, ...own.blocks, ...own.unmatches],
    name: own.profile?.name,
    isBanned: own.banned_at !== null,
  };
}

export async function finalViewsOf(http: HttpClient, users: string[]) {
  const views: FinalView[] = [];
  for (let from = 0; from < users.length; from += limits.viewsAtOnce) {
    const some = users.slice(from, from + limits.viewsAtOnce);
    views.push(...(await Promise.all(some.map((user) => finalViewOf(http, user)))));
  }
  return views;
}

export async function strangerViewOf(http: HttpClient, stranger: string, askedFor: string[]): Promise<StrangerView> {
  const answers = await Promise.all(askedFor.map((user) => get(http, stranger, `/users/${user}/profile`, [200, 404])));
  const feed: string[] = [];
  await until('the end of a feed', async () => {
    const { body } = await get(http, stranger, '/feed?limit=50');
    feed.push(...body.profiles.map(({ id }) => id));
    return body.exhausted;
  });
  return { askedFor, cards: askedFor.filter((_, index) => answers[index].status === 200), feed };
}
