import { Type } from '@sinclair/typebox';
import { apiLimits } from '../../limits.ts';
import { bodyProblems, problems } from '../../problems.ts';
import type { App, Services } from '../../services.ts';
import { takeEvents } from '../../writes/intake.ts';
import { oneOf } from '../shapes.ts';
import { serviceOnly } from './shapes.ts';

const result = Type.Object({
  status: oneOf(['recorded', 'refused', 'unavailable']),
  detail: Type.Optional(
    Type.String({ description: 'Why it was not recorded. One that is `unavailable` may be sent again.' }),
  ),
});

export function intakeRoutes(app: App, services: Services): void {
  app.post(
    '/events',
    {
      bodyLimit: apiLimits.batchBodyBytes,
      schema: {
        ...serviceOnly,
        operationId: 'publishEvents',
        summary: 'Publish events of any kind',
        description: 'Each is what would be sent to Kafka as JSON. No quota applies, and a bad one stops no other.',
        body: Type.Object({
          events: Type.Array(Type.Unknown({ examples: [{ type: 'like', swiper_id: 'ana', swipee_id: 'ben' }] }), {
            maxItems: apiLimits.eventsPerBatch,
          }),
        }),
        response: {
          200: Type.Object({ results: Type.Array(result) }, { description: 'One for each event, in their order.' }),
          ...problems(bodyProblems),
        },
      },
    },
    async ({ body }) => ({ results: await takeEvents(services, body.events) }),
  );
}
