import { Type } from '@sinclair/typebox';
import { cardFor } from '../../reads/cards.ts';
import type { OwnProfile } from '../../reads/own-profile.ts';
import { ownProfile, withShownAttributes } from '../../reads/own-profile.ts';
import { ageOn } from '../../schemas/age.ts';
import type { Profile } from '../../schemas/events.ts';
import type { Fields } from '../../schemas/fields.ts';
import { isUserId } from '../../schemas/user-id.ts';
import type { Settings } from '../../stores/settings.ts';
import { bodyProblems, Problem, problems, writeProblems } from '../problems.ts';
import type { App, Services } from '../services.ts';
import { erase } from '../writes/actions.ts';
import { patchProfile, replaceProfile } from '../writes/profile.ts';
import { givenProfile, meShape, ownProfileShape, profilePatch } from './profile-shapes.ts';
import { card, noContent } from './shapes.ts';

function found<T>(value: T | null): T {
  if (value === null) throw new Problem(404, 'not_found', 'There is no such profile.');
  return value;
}

function justWritten(profile: Profile, settings: Settings): OwnProfile {
  const now = new Date();
  return {
    ...withShownAttributes(profile, settings),
    age: ageOn(profile.birth_date, now.getTime()),
    last_active_at: now.toISOString(),
  };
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
    async ({ caller, params: { id } }) =>
      found(isUserId(id) ? await cardFor(stores, caller.user, id, { premium: caller.plan.seesLikers }) : null),
  );

  app.get(
    '/users/me',
    {
      schema: {
        operationId: 'getMe',
        summary: 'My profile',
        response: { 200: meShape, ...problems({ 404: 'I have no profile.' }) },
      },
    },
    async ({ caller: { user, plan } }) => ({
      ...found(await ownProfile(stores, user)),
      plan: plan.name ?? undefined,
      quota: await services.quotas.left(user, plan),
    }),
  );

  app.put(
    '/users/me',
    {
      attachValidation: true, // A profile that is refused may still ask to hide.
      config: { correctsAge: () => true },
      schema: {
        operationId: 'putMe',
        summary: 'Replace my whole profile',
        body: givenProfile,
        response: { 200: ownProfileShape, ...problems(writeProblems) },
      },
    },
    async ({ caller, body, validationError }) =>
      justWritten(await replaceProfile(services, caller, body, validationError), services.settings),
  );

  app.patch(
    '/users/me',
    {
      attachValidation: true,
      config: { correctsAge: (body) => (body as Fields | undefined)?.birth_date != null },
      schema: {
        operationId: 'patchMe',
        summary: 'Change some of my profile',
        consumes: ['application/json', 'application/merge-patch+json'],
        body: profilePatch,
        response: { 200: ownProfileShape, ...problems({ ...writeProblems, 404: 'I have no profile.' }) },
      },
    },
    async ({ caller, body, validationError }) =>
      justWritten(await patchProfile(services, caller, body, validationError), services.settings),
  );

  app.delete(
    '/users/me',
    {
      config: { openToErased: true, openToRestricted: true },
      schema: {
        operationId: 'eraseMe',
        summary: 'Erase me, end my matches and retire my id for good',
        response: { 204: noContent, ...problems(bodyProblems) },
      },
    },
    async ({ caller }, reply) => {
      await erase(services, caller.user);
      return reply.code(204).send(null);
    },
  );
}
