import { createHash } from 'node:crypto';
import { gathered, onePer } from '../gather.ts';
import { limits } from '../limits.ts';
import type { Argument, Redis, Script } from './redis.ts';

type Call = [keys: string[], values: Argument[]];

/** Runs a script once for each of its calls, each of which comes as its number of keys, its number of values and the values. */
const looped = onePer((script: Script): Script => {
  const source = `local function one(KEYS, ARGV)\n${script.source}\nend
    local replies, at, key = {}, 1, 1
    while ARGV[at] do
      local lastKey, last = key + ARGV[at] - 1, at + 1 + ARGV[at + 1]
      replies[#replies + 1] = one({ unpack(KEYS, key, lastKey) }, { unpack(ARGV, at + 2, last) }) or false
      at, key = last + 1, lastKey + 1
    end
    return replies`;
  return { source, sha: createHash('sha1').update(source).digest('hex') };
});

const callersOf = onePer((redis: Redis) =>
  onePer((script: Script) => {
    const caller = (reply: 'text' | 'bytes'): ((call: Call) => Promise<unknown>) =>
      gathered(async (calls: Call[]): Promise<unknown[]> => {
        if (calls.length === 1 || (await redis.isCluster())) {
          // Each is given its own promise, so that a node which is down fails only its own.
          return calls.map(([keys, values]) => redis.run(script, keys, values, reply));
        }
        const all: Argument[] = [];
        const declared: string[] = [];
        for (const [keys, values] of calls) {
          all.push(keys.length, values.length, ...values);
          declared.push(...keys);
        }
        return redis.run(looped(script), declared, all, reply);
      }, limits.callsGathered);
    return { text: caller('text'), bytes: caller('bytes') };
  }),
);

/** As `redis.run`, for the small calls that requests make: on one server, those of a turn go as one. */
export function runShared<T>(
  redis: Redis,
  script: Script,
  keys: string | string[],
  values: Argument[],
  reply: 'text' | 'bytes' = 'text',
): Promise<T> {
  return callersOf(redis)(script)[reply]([typeof keys === 'string' ? [keys] : keys, values]) as Promise<T>;
}
