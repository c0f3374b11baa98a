import { Ajv } from 'ajv';
import { badEvent } from '../schemas/fields.ts';
import { decodeJson, TooManyValues } from '../schemas/json.ts';
import { Problem } from './problems.ts';
import type { App } from './services.ts';

/** Bodies are JSON, read as events are, so that a large integer id stays exact. Only a URL's parts are coerced. */
export function readJsonBodies(app: App): void {
  // No route takes QUERY. Fastify would ask for its body first, and answer 400 in place of 405.
  app.addHttpMethod('QUERY', { hasBody: false, overrideExisting: true });
  app.removeAllContentTypeParsers();
  app.addContentTypeParser(
    ['application/json', 'application/merge-patch+json'],
    { parseAs: 'buffer' },
    async (_: unknown, body: Buffer) => {
      try {
        return body.length === 0 ? undefined : decodeJson(body);
      } catch (error) {
        if (error instanceof TooManyValues)
          throw new Problem(413, 'bad_request', `The body is too large: ${error.message}.`);
        throw badEvent('The body is not a JSON object.');
      }
    },
  );
  // Some clients label every POST as a form, also one with no body.
  app.addContentTypeParser('*', { parseAs: 'buffer' }, async (_: unknown, body: Buffer) => {
    if (body.length > 0) throw new Problem(415, 'bad_request', 'Send the body as application/json.');
  });
  // Formats are left to the events' own checks, which say more.
  const options = { validateFormats: false, allowUnionTypes: true, strict: false };
  const exact = new Ajv(options);
  const coercing = new Ajv({ ...options, coerceTypes: true });
  app.setValidatorCompiler(({ schema, httpPart }) => (httpPart === 'body' ? exact : coercing).compile(schema));
}
