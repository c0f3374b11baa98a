// What an operator does to the Redis Cluster of a local stack that the test owns.
import { Redis } from 'ioredis';
import { stackStatus } from '../../tools/local-stack/index.ts';
import { until } from '../faults/until.ts';

export function clusterAdmin(dir: string) {
  const { servers, env } = stackStatus(dir);
  const { password } = new URL(env.REQUITE_REDIS_URL);
  const nodes = servers.filter(({ name }) => name.startsWith('redis'));
  const portOf = (name: string) => Number(nodes.find((node) => node.name === name).address.split(':')[1]);

  async function on<T>(name: string, work: (node: Redis) => Promise<T>) {
    const node = new Redis(portOf(name), '127.0.0.1', { password, retryStrategy: null }).on('error', () => {});
    return work(node).finally(() => node.disconnect());
  }

  /** The primaries as one node sees them, in the order of their first slots. */
  async function primariesSeenBy(name: string) {
    const nameOf = ([, port]) => nodes.find((node) => portOf(node.name) === port).name;
    const ranges = (await on(name, (node) => node.cluster('SLOTS'))).sort((one, other) => one[0] - other[0]);
    return ranges.map(([first, last, primary, replica]) => ({
      first,
      last,
      name: nameOf(primary),
      replica: replica && nameOf(replica),
    }));
  }

  /** Waits until all nodes agree, and each primary has a replica that follows it. Gives the primaries. */
  const whole = () =>
    until('the Redis Cluster to be whole', async () => {
      const views = await Promise.all(nodes.map(({ name }) => primariesSeenBy(name)));
      const states = await Promise.all(
        nodes.map(({ name }) => on(name, async (node) => `${await node.cluster('INFO')}${await node.info()}`)),
      );
      const agreed = new Set(views.map((view) => JSON.stringify(view))).size === 1;
      const well = states.every((state) => !/cluster_state:fail|master_link_status:down/.test(state));
      const primaries = new Map(views[0].map(({ name, replica }) => [name, { name, replica }]));
      return agreed && well && views[0].every(({ replica }) => replica) && [...primaries.values()];
    });

  async function replicated(name: string) {
    const offsetIn = async (pattern: RegExp) => Number(pattern.exec(await on(name, (node) => node.info()))?.[1]);
    const written = await offsetIn(/master_repl_offset:(\d+)/);
    await until('a replica to catch up', async () => (await offsetIn(/slave0:.*offset=(\d+)/)) >= written);
  }

  return {
    addresses: nodes.map(({ address }) => address),
    names: nodes.map(({ name }) => name),
    on,
    whole,

    isPrimary: (name: string) =>
      on(name, async (node) =>
        /role:master.*cluster_state:ok/s.test(`${await node.info()}${await node.cluster('INFO')}`),
      ),

    /** The slots in which a node has keys. */
    usedSlots: (name: string) =>
      on(name, async (node) => {
        const byTag = new Map((await node.keys('*')).map((key) => [/\{.*?\}/.exec(key)?.[0] ?? key, key]));
        return [...new Set(await Promise.all([...byTag.values()].map((key) => node.cluster('KEYSLOT', key))))];
      }),

    /** Opens the slots and moves half of each one's keys. Returns a way to finish. A key on both nodes fails it. */
    async migrateHalf(from: string, to: string, slots: number[]) {
      const [fromId, toId] = await Promise.all([from, to].map((name) => on(name, (node) => node.cluster('MYID'))));
      const setSlots = (name: string, ...how: string[]) =>
        on(name, (node) => Promise.all(slots.map((slot) => node.call('CLUSTER', 'SETSLOT', slot, ...how))));
      const moveKeys = (share: number) =>
        on(from, async (node) => {
          for (const slot of slots) {
            const all = await node.cluster('GETKEYSINSLOT', slot, 1_000_000);
            const keys = all.slice(0, Math.ceil(all.length * share));
            if (keys.length > 0)
              await node.call('MIGRATE', '127.0.0.1', portOf(to), '', 0, 60_000, 'AUTH', password, 'KEYS', ...keys);
          }
        });
      await setSlots(to, 'IMPORTING', fromId);
      await setSlots(from, 'MIGRATING', toId);
      await moveKeys(0.5);
      return async () => {
        await moveKeys(1);
        for (const name of [to, from]) await setSlots(name, 'NODE', toId);
        // A failover before the replicas have the moved keys would lose some that no checkpoint accounts for.
        await Promise.all([to, from].map(replicated));
        await whole();
      };
    },
  };
}
