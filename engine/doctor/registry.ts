import { Registry } from '../../stores/registry/registry.ts';
import type { Settings } from '../../stores/settings.ts';
import { lostSchemas, type PinnedSchema } from '../../streams/codec/own-schemas.ts';
import { about, addressOf, type Finding, fault, ok, unreachable, type Verdict } from './finding.ts';
import { doctorLimits } from './limits.ts';

const variable = 'REQUITE_SCHEMA_REGISTRY_URL';

/** `pinned` are the ids of Requite's schemas as PostgreSQL remembers them. */
export async function examineRegistry(settings: Settings, pinned: PinnedSchema[]): Promise<Finding[]> {
  const url = settings.schemaRegistryUrl;
  if (!url) {
    const needed = fault('connection', 'None is set, but this namespace holds Avro records.', `Set ${variable}.`);
    return about('Schema registry', [
      pinned.length > 0 ? needed : ok('connection', 'None is set, so Requite writes JSON.'),
    ]);
  }
  try {
    await listSubjects(url);
    const schemas = pinned.length > 0 ? [await checkSchemas(new Registry(url, settings), pinned)] : [];
    return about('Schema registry', [ok('connection', `It answers at ${addressOf(url)}.`), ...schemas]);
  } catch (error) {
    return about('Schema registry', [unreachable(error, variable)]);
  }
}

/** A look-up would not do: under a wrong path its 404 reads as a schema that is not registered yet. */
async function listSubjects(url: string): Promise<void> {
  const { origin, pathname, username, password } = new URL(url);
  const login = Buffer.from(decodeURIComponent(`${username}:${password}`)).toString('base64');
  const response = await fetch(`${origin}${pathname.replace(/\/+$/, '')}/subjects`, {
    headers: username ? { authorization: `Basic ${login}` } : {},
    signal: AbortSignal.timeout(doctorLimits.answerMs),
  });
  if (!response.ok) throw new Error(`It answers GET /subjects with status ${response.status}`);
  if (!Array.isArray(await response.json().catch(() => null))) throw new Error('It is not a schema registry');
}

async function checkSchemas(registry: Registry, pinned: PinnedSchema[]): Promise<Verdict> {
  const lost = await lostSchemas(registry, pinned);
  if (lost.length === 0) return ok('schemas', "It has Requite's schemas, under their first ids.");
  const detail = `It has lost these schemas, or given them other ids: ${lost.join(', ')}.`;
  return fault('schemas', detail, `Restore its data, or check ${variable}.`);
}
