import { Redis } from 'ioredis';
import { startProxy } from './proxy.ts';

/** One for each node. A cluster's redirections and slot maps name the proxies in place of the nodes. */
export async function startRedisProxies(nodes: string[]) {
  const proxies = [];
  const toProxy = (whole: string, start: string, port: string) => {
    const proxy = proxies[nodes.indexOf(`127.0.0.1:${port}`)];
    return proxy ? start + proxy.port : whole;
  };
  const reply = (bytes: Buffer) =>
    Buffer.from(bytes.toString('latin1').replace(/(127\.0\.0\.1(?:\r\n)?:)(\d+)(?=\r)/g, toProxy), 'latin1');
  for (const node of nodes) proxies.push(await startProxy(node, () => (nodes.length > 1 ? { reply } : {})));
  const throughProxies = (url: string) =>
    url.replace(/127\.0\.0\.1:\d+/g, (node) => proxies[nodes.indexOf(node)].address);
  return { proxies, throughProxies };
}

/** Replicas too, since one that is reached past its proxy would give a client the real addresses. */
async function nodesOf(url: string) {
  const [first, ...others] = url.match(/127\.0\.0\.1:\d+/g);
  if (others.length === 0) return [first];
  const redis = new Redis(`redis://${first}`, { password: new URL(url).password });
  return String(await redis.cluster('NODES').finally(() => redis.disconnect())).match(/127\.0\.0\.1:\d+/g);
}

/** Acts as one proxy, also for a cluster: a fault strikes every node. */
export async function startRedisProxy(url: string) {
  const { proxies, throughProxies } = await startRedisProxies(await nodesOf(url));
  const onAll = (fault: string) => () => {
    for (const proxy of proxies) proxy[fault]();
  };
  return { address: throughProxies(url), cut: onAll('cut'), freeze: onAll('freeze'), restore: onAll('restore') };
}
