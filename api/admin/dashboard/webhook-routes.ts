import type { FastifyInstance } from 'fastify';
import type { Sql } from '../../../stores/postgres/database.ts';
import { type FailureFilter, failedWebhooks, resendWebhooks } from '../../../webhooks/failures.ts';
import { adminLimits } from '../limits.ts';
import type { Reading, Resent, WebhookFailure } from '../shapes.ts';
import { sharedReading } from './reading.ts';

export function addWebhooks(app: FastifyInstance, sql: Sql, onResent: () => void): void {
  // As fresh as the status, which gives their count.
  const failures = sharedReading(adminLimits.liveKeptMs, () => failedWebhooks(sql, {}, adminLimits.webhookRows));

  async function resend(filter: FailureFilter): Promise<Resent> {
    const ids = await resendWebhooks(sql, filter);
    failures.invalidate();
    onResent();
    return { queued: ids.length };
  }

  app.get('/data/webhooks', (): Promise<Reading<WebhookFailure[]>> => failures());
  app.post('/data/webhooks/resend', () => resend({}));
  app.post<{ Params: { id: string } }>('/data/webhooks/:id/resend', ({ params }) => resend({ ids: [params.id] }));
}
