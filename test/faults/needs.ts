// Which parts of a deployment a request needs, as docs/availability.md has it.
import { pairOf } from '../../schemas/pair.ts';
import type { ShardMap } from '../../stores/postgres/shards/map.ts';
import { bucketOfUser } from '../../stores/user-key.ts';
import { bucketOfPair } from '../../streams/matcher/event-keys.ts';
import type { Exchange } from './history.ts';
import { backend } from './http-client.ts';

export function needsOf({ method, path, user, target }: Exchange, map: ShardMap): string[] {
  const route = `${method} ${path}`;
  const needs = ['api', ...(method === 'GET' ? [] : ['kafka'])];
  if (route === 'POST /swipes') return needs;
  if (/^(POST \/swipes\/rewind|GET \/(feed|likes|users\/me\/export))/.test(route)) needs.push('redis');

  const named =
    /^\/(?:users|blocks|service\/bans|service\/pairs)\/(?!me$)([^/]+)(?:\/(?!profile$)(.+))?/.exec(path) ?? [];
  const people = [...new Set([user, target, ...named.slice(1)])].filter((one) => one && one !== backend);
  const buckets = people.map(bucketOfUser);
  if (method !== 'GET' && people.length === 2) buckets.push(bucketOfPair(pairOf(people[0], people[1])));
  // Whom a list holds, or whom a rewind takes back, is not known if it fails. In this crowd a list has people of every shard.
  const isOpenEnded = /^(GET \/(matches|likes|users\/me\/export)|POST \/swipes\/rewind)/.test(route);
  const shards = isOpenEnded ? map.members : buckets.map((bucket) => map.ownerOf(bucket));
  return [...needs, ...shards.map((shard) => `shard ${shard}`)];
}
