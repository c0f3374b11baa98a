import type { Script } from '../../../stores/redis/redis.ts';
import { readScript, writeScript } from '../../core/buckets.ts';

const lua = (name: string): URL => new URL(`./${name}.lua`, import.meta.url);

export const scripts = {
  homeWrite: writeScript(lua('home-write')),
  homeRead: readScript(lua('home-read')),
  place: writeScript(lua('place')),
  absent: readScript(lua('absent')),
  follow: readScript(lua('follow')),
  watch: readScript(lua('watch')),
} satisfies Record<string, Script>;
