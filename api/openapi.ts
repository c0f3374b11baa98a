// The OpenAPI document, as this app's settings and config file make it.

import { createRequire } from 'node:module';
import swagger from '@fastify/swagger';
import swaggerUi from '@fastify/swagger-ui';
import type { DeclaredAttributes } from '../schemas/attributes.ts';
import { attributeSchema } from '../schemas/attributes.ts';
import { filterSchema } from '../schemas/filters.ts';
import { appConfigOf } from '../stores/config-file.ts';
import type { Settings } from '../stores/settings.ts';
import { attributeTitles, filtersTitle } from './routes/shapes.ts';
import type { App } from './services.ts';

const token = { type: 'http', scheme: 'bearer', bearerFormat: 'JWT' } as const;
const serviceSchemes = {
  serviceKey: {
    type: 'http',
    scheme: 'bearer',
    description: "One of REQUITE_SERVICE_KEYS. Only for the app's backend.",
  },
  actingUser: {
    type: 'apiKey',
    in: 'header',
    name: 'Requite-User',
    description: 'Whom a service key acts as. The header Requite-Plan may name their plan.',
  },
} as const;

export async function addOpenApi(app: App, settings: Settings, prefix: string): Promise<void> {
  const { version, description } = createRequire(import.meta.url)('requite/package.json');
  const asService: Record<string, string[]>[] = settings.serviceKeys ? [{ serviceKey: [], actingUser: [] }] : [];
  await app.register(swagger, {
    convertConstToEnum: true,
    openapi: {
      openapi: '3.1.0',
      info: { title: 'Requite', version, description },
      components: { securitySchemes: { token, ...(settings.serviceKeys && serviceSchemes) } },
      security: [{ token: [] }, ...asService],
    },
    transformObject: (given) =>
      completed('openapiObject' in given ? given.openapiObject : given.swaggerObject, appConfigOf(settings).attributes),
  });
  await app.register(swaggerUi, { routePrefix: `${prefix}/docs`, theme: { title: 'Requite API' } });
  app.get(`${prefix}/openapi.json`, { schema: { hide: true } }, () => app.swagger());
}

/** The routes' schemas only mark where attributes and filters stand, by a title. Where none is declared, the marks go. */
function completed<Document>(document: Document, declared: DeclaredAttributes): Document {
  const describe = (title: string): object => {
    const takesNull = title !== attributeTitles.shown;
    const properties = [...declared].flatMap(([name, declaration]) => {
      const schema = title === filtersTitle ? filterSchema(declaration) : attributeSchema(declaration);
      return schema ? [[name, takesNull ? { anyOf: [schema, { type: 'null' }] } : schema]] : [];
    });
    const type = takesNull ? ['object', 'null'] : 'object';
    return { title, type, properties: Object.fromEntries(properties), additionalProperties: false };
  };
  const titles: unknown[] = [...Object.values(attributeTitles), filtersTitle];
  return JSON.parse(
    JSON.stringify(document, (key, value) => {
      // The generator calls every body required, also one that may be null because it may be left out.
      if (key === 'requestBody')
        return { ...value, required: value.content['application/json'].schema.type === 'object' };
      if (!titles.includes(value?.title)) return value;
      return declared.size > 0 ? describe(value.title) : undefined;
    }),
  );
}
