import { Type } from '@sinclair/typebox';
import { cardFor } from '../../reads/cards.ts';
import { exportUser, ownProfile } from '../../reads/own-data.ts';
import { ageOn } from '../../schemas/age.ts';
import { isUserId } from '../../schemas/user-id.ts';
import { Problem, problems, writeProblems } from '../problems.ts';
import type { App, Services } from '../services.ts';
import { erase } from '../writes/actions.ts';
import { replaceProfile } from '../writes/profile.ts';
import { exportShape, givenProfile, ownProfileShape } from './profile-shapes.ts';
import { card, noContent } from './shapes.ts';

function found<T>(value: T | null): T {
  if (value === null) throw new Problem(404, 'not_found', 'There is no such profile.');
  return value;
}

export function userRoutes(app: App, services: Services): void {
  const { stores } = services;

  app.get(
    '/users/:id/profile',
    {
      schema: {
        operationId: 'getCard',
        summary: "Someone's card",
        params: Type.Object({ id: Type.String() }),
        response: { 200: card, ...problems({ 404: 'The same for someone blocked, erased, hidden or unknown.' }) },
      },
    },
    async ({ caller, params: { id } }) => found(isUserId(id) ? await cardFor(stores, caller.user, id, caller) : null),
  );

  app.get(
    '/users/me',
    {
      schema: {
        operationId: 'getMe',
        summary: 'My profile',
        response: { 200: ownProfileShape, ...problems({ 404: 'I have no profile.' }) },
      },
    },
    async ({ caller }) => found(await ownProfile(stores, caller.user)),
  );

  app.put(
    '/users/me',
    {
      attachValidation: true, // A profile that is refused may still ask to hide.
      schema: {
        operationId: 'putMe',
        summary: 'Replace my whole profile',
        body: givenProfile,
        response: { 200: ownProfileShape, ...problems(writeProblems) },
      },
    },
    async ({ caller: { user }, body, validationError }) => {
      const now = new Date();
      const profile = await replaceProfile(services, user, body, validationError);
      return { ...profile, age: ageOn(profile.birth_date, now.getTime()), last_active_at: now.toISOString() };
    },
  );

  app.get(
    '/users/me/export',
    { schema: { operationId: 'exportMe', summary: 'Export my data', response: { 200: exportShape, ...problems() } } },
    ({ caller }) => exportUser(stores, caller.user, caller),
  );

  app.delete(
    '/users/me',
    {
      config: { openToErased: true },
      schema: {
        operationId: 'eraseMe',
        summary: 'Erase me, end my matches and retire my id for good',
        response: { 204: noContent, ...problems({ 413: writeProblems[413], 415: writeProblems[415] }) },
      },
    },
    async ({ caller }, reply) => {
      await erase(services, caller.user);
      return reply.code(204).send(null);
    },
  );
}
