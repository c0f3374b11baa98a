import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { RequiteError } from '../../schemas/errors.ts';
import { readJson, writeJson } from './files.ts';
import { stackLimits } from './limits.ts';
import { newPasswords, type Passwords, readPasswords, savePasswords } from './passwords.ts';
import { freePort } from './ports.ts';

export const serverKinds = ['kafka', 'postgres', 'redis', 'registry'] as const;
export type ServerKind = (typeof serverKinds)[number];

export interface Shape {
  brokers: number;
  shards: number;
  redisNodes: number;
  /** Of each Redis node: 0 or 1. */
  redisReplicas: number;
}

/** What stays the same for a folder from one start to the next. */
export interface Plan {
  dir: string;
  shape: Shape;
  clusterId: string;
  ports: Record<string, number>;
  /** A folder that format 2 made has none until its next start. */
  passwords: Passwords | undefined;
}

type Role = 'kafka' | 'postgres' | 'replica' | 'redis' | 'redis-replica';
const flags: Record<keyof Shape, string> = {
  brokers: '--brokers',
  shards: '--shards',
  redisNodes: '--redis-nodes',
  redisReplicas: '--redis-replicas',
};
const smallest: Shape = { brokers: 1, shards: 1, redisNodes: 1, redisReplicas: 0 };
const parts = Object.keys(flags) as (keyof Shape)[];

/** `kafka`, `kafka-1`, `kafka-2`: the first has the same name in every shape. */
export function namesOf(role: Role, { brokers, shards, redisNodes, redisReplicas }: Shape): string[] {
  const length = {
    kafka: brokers,
    postgres: shards,
    replica: shards,
    redis: redisNodes,
    'redis-replica': redisNodes * redisReplicas,
  }[role];
  return Array.from({ length }, (_, index) => (index === 0 ? role : `${role}-${index}`));
}

export function checkShape(shape: Partial<Shape>): void {
  for (const part of parts) {
    const count = shape[part] ?? 1;
    const [least, most] = part === 'redisReplicas' ? [0, 1] : [1, stackLimits.nodesOfAKind];
    if (Number.isInteger(count) && count >= least && count <= most) continue;
    throw new RequiteError('BAD_ARGUMENT', `${flags[part]} must be a whole number from ${least} to ${most}.`);
  }
}

export function readPlan(dir: string): Plan | undefined {
  const path = join(dir, 'stack.json');
  if (!existsSync(path)) return undefined;
  const stored = readJson<Omit<Plan, 'dir' | 'passwords'>>(path);
  if (stored?.shape && stored.ports && stored.clusterId)
    return { ...stored, shape: { ...smallest, ...stored.shape }, dir, passwords: readPasswords(dir) };
  throw new RequiteError(
    'STACK_FAILED',
    `${path} is damaged. Run \`requite stack down\` and delete ${dir} to start anew.`,
  );
}

export function savePlan({ dir, passwords, ...stored }: Plan): void {
  if (passwords) savePasswords(dir, passwords);
  writeJson(join(dir, 'stack.json'), stored);
}

/** Gives every server a port, also those not needed now, so that the settings don't depend on who came first. */
export async function makePlan(dir: string, wanted: Partial<Shape>): Promise<Plan> {
  const stored = readPlan(dir);
  const shape: Shape = { ...smallest, ...stored?.shape };
  for (const part of parts) {
    const count = wanted[part] ?? shape[part];
    if (stored && count !== shape[part] && !(part === 'shards' && count > shape.shards)) {
      throw new RequiteError(
        'BAD_ARGUMENT',
        `The data in ${dir} was made with ${flags[part]} ${shape[part]}. ` +
          'Use another folder, or run `requite stack down` and delete this one.',
      );
    }
    shape[part] = count;
  }
  if (shape.redisReplicas > 0 && shape.redisNodes < 3) {
    throw new RequiteError(
      'BAD_ARGUMENT',
      '--redis-replicas needs --redis-nodes 3 or more: a failover takes a majority.',
    );
  }
  const ports = { ...stored?.ports };
  const roles: Role[] = ['kafka', 'postgres', 'replica', 'redis', 'redis-replica'];
  for (const name of [...roles.flatMap((role) => namesOf(role, shape)), 'registry']) {
    ports[name] ??= await freePort(Object.values(ports));
  }
  const clusterId = stored?.clusterId ?? randomBytes(16).toString('base64url');
  return { dir, shape, ports, clusterId, passwords: stored?.passwords ?? newPasswords() };
}
