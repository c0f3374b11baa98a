import type { FastifyInstance } from 'fastify';
import { Problem } from './problems.ts';

const shownNameChars = 64;

interface ObjectSchema {
  properties?: object;
}

/**
 * Makes the routes that are added afterwards refuse a field or a query parameter that their schemas lack. A backend that sends
 * `until` with a ban expects the ban to end, so ignoring the field would do what nobody asked for.
 */
export function refuseUnknownNames(app: FastifyInstance): void {
  app.addHook('onRoute', ({ schema }) => {
    if (schema?.body) schema.body = { ...schema.body, additionalProperties: false }; // For the OpenAPI document.
  });
  app.addHook('preValidation', async ({ body, query, routeOptions: { schema } }) => {
    refuseUnknown('query parameter', query, schema?.querystring as ObjectSchema);
    refuseUnknown('field', body, schema?.body as ObjectSchema);
  });
}

function refuseUnknown(what: string, given: unknown, { properties = {} }: ObjectSchema = {}): void {
  const known = Object.keys(properties);
  const unknown = typeof given === 'object' && Object.keys(given ?? {}).find((name) => !known.includes(name));
  if (typeof unknown !== 'string') return;
  const takes = known.length > 0 ? `only ${known.join(', ')}` : 'none';
  const name = JSON.stringify(unknown.slice(0, shownNameChars));
  throw new Problem(400, 'bad_request', `This route has no ${what} ${name}. It takes ${takes}.`);
}
