import { describe, expect, test } from 'vitest';
import { avroSchemas, versionsOf } from '../../schemas/avro-schemas.ts';
import { type EventKind, eventKinds } from '../../schemas/events.ts';
import { Registry } from '../../stores/registry/registry.ts';
import { registerSchema, registerVersions } from '../../streams/codec/own-schemas.ts';
import { changed, schemaChanges } from '../support/schema-changes.ts';
import { newWorld } from '../support/world.ts';

/** A registry's client for a new namespace, whose subject for this kind has the strictest rule. */
async function strictRegistry(kind: EventKind) {
  const world = await newWorld();
  const settings = { ...world.settings, namespace: `${world.settings.namespace}b` };
  const subject = `${settings.namespace}.${kind}-events-value`;
  const registry = new Registry(settings.schemaRegistryUrl, settings);
  await registerSchema(registry, versionsOf(kind)[0]); // This registry sets no rule on a subject that it lacks.
  const answer = await fetch(`${settings.schemaRegistryUrl}/config/${subject}`, {
    method: 'PUT',
    headers: { 'content-type': 'application/vnd.schemaregistry.v1+json' },
    body: JSON.stringify({ compatibility: 'FULL_TRANSITIVE' }),
  });
  expect(answer.status).toBe(200);
  return registry;
}

describe.each(eventKinds)('with its compatibility rule on, the registry', (kind) => {
  test(`takes every version of the ${kind} schema, and only a compatible next one`, async () => {
    const registry = await strictRegistry(kind);
    await registerVersions(registry, kind);
    for (const [name, { change, isCompatible }] of Object.entries(schemaChanges)) {
      const outcome = await registry.register(`${kind}-events`, changed(avroSchemas[kind], change)).then(
        () => 'taken',
        (error) => error.code,
      );
      expect(outcome, name).toBe(isCompatible ? 'taken' : 'BAD_SETTING');
    }
  });
});
