// The file that REQUITE_REGIONS_FILE names. It holds secrets, so no error repeats a value.
import { readFileSync } from 'node:fs';
import { hasCode, messageOf, RequiteError } from '../schemas/errors.ts';
import { asFields, badEvent, type Fields, readNumber, readText } from '../schemas/fields.ts';
import { readRegionName } from '../schemas/residence.ts';
import { outboundTopic } from '../schemas/topics.ts';
import { isPlaintextUrl, plaintextAdvice } from '../stores/plaintext.ts';
import { required, resolveSettings, type Settings } from '../stores/settings.ts';
import { regionLimits } from './limits.ts';
import { type Box, type Region, RegionMap } from './region-map.ts';

const kafkaFields = {
  brokers: 'kafkaBrokers',
  tls: 'kafkaTls',
  tls_ca_file: 'kafkaTlsCaFile',
  tls_cert_file: 'kafkaTlsCertFile',
  tls_key_file: 'kafkaTlsKeyFile',
  sasl_mechanism: 'kafkaSaslMechanism',
  sasl_username: 'kafkaSaslUsername',
  sasl_password: 'kafkaSaslPassword',
  oauth_token_url: 'kafkaOauthTokenUrl',
  oauth_client_id: 'kafkaOauthClientId',
  oauth_client_secret: 'kafkaOauthClientSecret',
  oauth_scope: 'kafkaOauthScope',
  oauth_audience: 'kafkaOauthAudience',
  oauth_extensions: 'kafkaOauthExtensions',
  token_provider: 'kafkaTokenProvider',
} as const;

const regionFields = ['name', 'area', 'api_url', 'outbound', 'standby', 'schema_registry_url', 'archive_url'];

/** Undefined where no region is set. */
export function loadRegionMap(settings: Settings): RegionMap | undefined {
  if (!settings.region) return undefined;
  return fromFile(settings, (text) => parseRegionMap(text, settings.region!, settings.allowPlaintext));
}

/** How a standby reaches its region's log. An app with one region needs no more in the file than this reads. */
export function loadLogSettings(settings: Settings): Partial<Settings> {
  return fromFile(settings, (text) => {
    const { regions } = readObject(parseJson(text), 'the file', ['secret', 'regions']);
    const entries = readList(regions, 'regions', (value, name) => ({
      name,
      fields: readObject(value, name, regionFields),
    }));
    const entry = entries.find(({ fields }) => fields.name === settings.standbyOf);
    if (!entry) throw badEvent(`it has no region ${settings.standbyOf}, which REQUITE_STANDBY_OF names`);
    const { name, fields } = entry;
    const { allowPlaintext } = settings;
    const { schemaRegistryUrl, archiveUrl } = readSettings(
      { schemaRegistryUrl: fields.schema_registry_url, archiveUrl: fields.archive_url, allowPlaintext },
      name,
    );
    return { ...readOutbound(fields.outbound, `${name}.outbound`, allowPlaintext), schemaRegistryUrl, archiveUrl };
  });
}

function fromFile<T>(settings: Settings, parse: (text: string) => T): T {
  const path = required(settings, 'regionsFile');
  try {
    return parse(readFileSync(path, 'utf8'));
  } catch (cause) {
    throw new RequiteError('BAD_SETTING', `REQUITE_REGIONS_FILE (${path}): ${messageOf(cause)}.`, { cause });
  }
}

export function parseRegionMap(text: string, here: string, allowPlaintext = false): RegionMap {
  const { secret, regions } = readObject(parseJson(text), 'the file', ['secret', 'regions']);
  if (typeof secret !== 'string' || secret.length < regionLimits.secretChars || !/^[!-~]+$/.test(secret)) {
    throw badEvent(`secret is not ${regionLimits.secretChars} or more printable ASCII characters without spaces`);
  }
  const all = readList(regions, 'regions', (value, name) => readRegion(value, name, allowPlaintext));
  const names = all.map(({ name }) => name);
  const twice = names.find((name, index) => names.indexOf(name) < index);
  if (twice) throw badEvent(`two regions are named ${twice}`);
  if (!names.includes(here)) throw badEvent(`it has no region ${here}, which REQUITE_REGION names`);
  return new RegionMap(here, all, secret);
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text.replace(/^\uFEFF/, ''));
  } catch {
    throw badEvent('it is not JSON');
  }
}

function readObject(value: unknown, name: string, known: string[]): Fields {
  const fields = asFields(value, name);
  const unknown = Object.keys(fields).find((key) => !known.includes(key));
  if (unknown !== undefined) throw badEvent(`${name} has a field ${unknown}, but takes only ${known.join(', ')}`);
  return fields;
}

function readList<T>(value: unknown, name: string, readItem: (item: unknown, name: string) => T): T[] {
  if (!Array.isArray(value) || value.length === 0) throw badEvent(`${name} is not a list with something in it`);
  return value.map((item, index) => readItem(item, `${name}[${index}]`));
}

function readRegion(value: unknown, name: string, allowPlaintext: boolean): Region {
  const fields = readObject(value, name, regionFields);
  const standby =
    fields.standby === undefined ? undefined : readObject(fields.standby, `${name}.standby`, ['api_url', 'outbound']);
  return {
    name: readRegionName(fields.name, `${name}.name`),
    area: readList(fields.area, `${name}.area`, readBox),
    ...readAddresses(fields, name, allowPlaintext),
    ...(standby && { standby: readAddresses(standby, `${name}.standby`, allowPlaintext) }),
  };
}

function readAddresses(fields: Fields, name: string, allowPlaintext: boolean): Pick<Region, 'apiUrl' | 'outbound'> {
  const apiUrl = readApiUrl(fields.api_url, `${name}.api_url`);
  // Users' tokens and the regions' secret are sent there.
  if (!allowPlaintext && isPlaintextUrl(apiUrl))
    throw badEvent(`${name}.api_url is an http:// URL of another machine. Use https://, ${plaintextAdvice}`);
  return { apiUrl, outbound: readOutbound(fields.outbound, `${name}.outbound`, allowPlaintext) };
}

function readBox(value: unknown, name: string): Box {
  const fields = readObject(value, name, ['south', 'west', 'north', 'east']);
  const side = (key: keyof Box, most: number): number => readNumber(fields[key], `${name}.${key}`, -most, most);
  const box = { south: side('south', 90), west: side('west', 180), north: side('north', 90), east: side('east', 180) };
  if (box.south >= box.north) throw badEvent(`${name}.south is not below its north`);
  return box;
}

function readApiUrl(value: unknown, name: string): string {
  if (typeof value === 'string' && /^https?:\/\/[^?#@]+$/.test(value) && URL.canParse(value)) return value;
  throw badEvent(`${name} is not an http or https URL without a login or a query`);
}

/** Every Kafka setting is given a value, so that this region's own login is never sent to another's brokers. */
function readOutbound(value: unknown, name: string, allowPlaintext: boolean): Partial<Settings> {
  const fields = readObject(value, name, [...Object.keys(kafkaFields), 'topic']);
  const topic = readText(fields.topic ?? outboundTopic, `${name}.topic`, 249);
  const prefix = new RegExp(`^(?:([\\w.-]+)\\.)?${outboundTopic}$`).exec(topic);
  if (!prefix) throw badEvent(`${name}.topic is neither ${outboundTopic} nor PREFIX.${outboundTopic}`);
  if (!String(fields.brokers ?? '')) throw badEvent(`${name}.brokers is missing`);
  const names = Object.entries(kafkaFields);
  const given = Object.fromEntries(names.map(([field, setting]) => [setting, fields[field]]));
  const settings = readSettings({ ...given, allowPlaintext }, name);
  return { ...Object.fromEntries(names.map(([, setting]) => [setting, settings[setting]])), namespace: prefix[1] };
}

/** An error names the field under `name`, in place of the variable. */
function readSettings(given: Fields, name: string): Settings {
  try {
    return resolveSettings(given);
  } catch (error) {
    if (!hasCode(error, 'BAD_SETTING')) throw error;
    const reason = error.message.replace(
      /REQUITE_(?!ALLOW_)(?:KAFKA_)?(\w+)/g,
      (_, field) => `${name}.${field.toLowerCase()}`,
    );
    throw badEvent(reason.replace(/\.$/, ''));
  }
}
