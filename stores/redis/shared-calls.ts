import { createHash } from 'node:crypto';
import { gathered, onePer } from '../gather.ts';
import { limits } from '../limits.ts';
import type { Argument, Redis, Script } from './redis.ts';

type Call = [keys: string[], values: Argument[]];

/** Runs a script once for each of its calls, which come as their number of values, their first key and the values. */
const looped = onePer((script: Script): Script => {
  const source = `local function one(KEYS, ARGV)\n${script.source}\nend
    local replies, at = {}, 1
    while ARGV[at] do
      local last = at + 1 + ARGV[at]
      replies[#replies + 1] = one({ ARGV[at + 1] }, { unpack(ARGV, at + 2, last) }) or false
      at = last + 1
    end
    return replies`;
  return { source, sha: createHash('sha1').update(source).digest('hex') };
});

const callersOf = onePer((redis: Redis) =>
  onePer((script: Script) => {
    const caller = (reply: 'text' | 'bytes'): ((call: Call) => Promise<unknown>) =>
      gathered(async (calls: Call[]): Promise<unknown[]> => {
        if (calls.length === 1 || (await redis.isCluster())) {
          return Promise.all(calls.map(([keys, values]) => redis.run(script, keys, values, reply)));
        }
        const all: Argument[] = [];
        const declared = new Set<string>();
        for (const [keys, values] of calls) {
          all.push(values.length, keys[0]!, ...values);
          for (const key of keys) declared.add(key);
        }
        return redis.run(looped(script), [...declared], all, reply);
      }, limits.callsGathered);
    return { text: caller('text'), bytes: caller('bytes') };
  }),
);

/** As `redis.run`, for the small calls that requests make: on one server, those of a turn go as one. The script finds only its first key in KEYS. */
export function runShared<T>(
  redis: Redis,
  script: Script,
  keys: string | string[],
  values: Argument[],
  reply: 'text' | 'bytes' = 'text',
): Promise<T> {
  return callersOf(redis)(script)[reply]([typeof keys === 'string' ? [keys] : keys, values]) as Promise<T>;
}
