import type { Script } from '../../../stores/redis/redis.ts';
import { readScript, writeScript } from '../../core/buckets.ts';

const lua = (name: string): URL => new URL(`./${name}.lua`, import.meta.url);

export const scripts = {
  homeWrite: writeScript(lua('home-write')),
  homeRead: readScript(lua('home-read')),
  place: writeScript(lua('place')),
  absent: readScript(lua('absent')),
  count: readScript(lua('each-pool'), lua('count')),
  scan: readScript(lua('each-pool'), lua('scan')),
  watch: readScript(lua('watch')),
} satisfies Record<string, Script>;
