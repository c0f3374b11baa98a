import type { Shape } from '../../tools/local-stack/index.ts';

export const shapes = {
  cluster: { redisNodes: 3, redisReplicas: 1 },
  distributed: { redisNodes: 3, redisReplicas: 1, brokers: 3, shards: 3 },
} satisfies Record<string, Partial<Shape>>;

export function shapeFromEnv(): Partial<Shape> | undefined {
  const name = process.env.REQUITE_TEST_SHAPE;
  if (!name) return undefined;
  if (Object.hasOwn(shapes, name)) return shapes[name as keyof typeof shapes];
  throw new Error(`REQUITE_TEST_SHAPE must be ${Object.keys(shapes).join(' or ')}, and is ${name}.`);
}
