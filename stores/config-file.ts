// The app's own file, which REQUITE_CONFIG names.

import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import type { ErrorObject } from 'ajv';
import type { AttributeDeclaration, DeclaredAttributes } from '../schemas/attributes.ts';
import { messageOf, RequiteError } from '../schemas/errors.ts';
import { onePer } from './gather.ts';
import type { Settings } from './settings.ts';

export interface PlanDeclaration {
  daily_likes?: number | null;
  daily_super_likes?: number | null;
  rewind?: boolean;
  sees_likers?: boolean;
}

export interface SourceDeclaration {
  topic: string;
  as: string;
  columns?: Record<string, string>;
  ignore?: string[];
  values?: Record<string, string> | 'signed';
  all_likes?: boolean;
  on_delete?: boolean | string;
  date_order?: string;
  time_unit?: string;
  literal_ids?: boolean;
  protobuf?: { file: string; message: string };
}

export interface AppConfig {
  attributes: DeclaredAttributes;
  plans: ReadonlyMap<string, PlanDeclaration>;
  defaultPlan: string | undefined;
  sources: readonly SourceDeclaration[];
}

interface ConfigFile {
  attributes?: Record<string, AttributeDeclaration>;
  plans?: Record<string, PlanDeclaration>;
  default_plan?: string;
  sources?: SourceDeclaration[];
}

/** Read and checked once. It throws `BAD_SETTING`, with every key that is wrong. */
export const appConfigOf = onePer(({ config: path }: Settings): AppConfig => {
  const file = path === undefined ? {} : readChecked(path);
  return {
    attributes: new Map(Object.entries(file.attributes ?? {})),
    plans: new Map(Object.entries(file.plans ?? {})),
    defaultPlan: file.default_plan,
    sources: file.sources ?? [],
  };
});

function readChecked(path: string): ConfigFile {
  const refusal = (problems: string[]): RequiteError =>
    new RequiteError('BAD_SETTING', problems.map((problem) => `REQUITE_CONFIG (${path}): ${problem}.`).join('\n'));
  let file: unknown;
  try {
    file = JSON.parse(readFileSync(path, 'utf8').replace(/^\uFEFF/, ''));
  } catch (error) {
    throw refusal([`it can't be read as JSON: ${messageOf(error)}`]);
  }
  const problems = schemaProblems(file);
  if (problems.length === 0) problems.push(...conflictsIn(file as ConfigFile));
  if (problems.length > 0) throw refusal(problems);
  return file as ConfigFile;
}

function schemaProblems(file: unknown): string[] {
  // Loaded late: without the file, a worker or a reader never needs it.
  const require = createRequire(import.meta.url);
  const { Ajv } = require('ajv') as typeof import('ajv');
  const validate = new Ajv({ allErrors: true, strict: false }).compile(require('../schemas/config.schema.json'));
  validate(file);
  // These two only repeat the errors within them.
  return (validate.errors ?? []).filter(({ keyword }) => keyword !== 'if' && keyword !== 'propertyNames').map(describe);
}

function describe({ instancePath, keyword, params, message, propertyName }: ErrorObject): string {
  const key = (...last: string[]): string => [...instancePath.split('/').slice(1), ...last].join('.') || 'the file';
  if (keyword === 'additionalProperties') return `${key(params.additionalProperty)} is not a known key`;
  if (keyword === 'required') return `${key(params.missingProperty)} is missing`;
  if (keyword === 'enum') return `${key()} must be one of ${params.allowedValues.join(', ')}`;
  return propertyName === undefined ? `${key()} ${message}` : `the name ${key(propertyName)} ${message}`;
}

function conflictsIn({ attributes = {}, plans = {}, default_plan }: ConfigFile): string[] {
  const problems = Object.entries(attributes)
    .filter(([, one]) => one.type === 'number' && one.min! > one.max!)
    .map(([name]) => `attributes.${name}.min is above its max`);
  if (default_plan !== undefined && !Object.hasOwn(plans, default_plan)) {
    problems.push(`default_plan is ${default_plan}, which is not among the plans`);
  }
  return problems;
}
