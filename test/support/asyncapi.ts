import { readFileSync } from 'node:fs';
import { Ajv } from 'ajv';
import { parse } from 'yaml';

export const asyncApi = parse(readFileSync('docs/asyncapi.yaml', 'utf8'));

const ajv = new Ajv({ strict: false }).addSchema(asyncApi, 'document');

/** The names of the topic's messages that a record fits. Fields and headers must be among those described. */
export function messagesFitting(topic: string, record: { key?: string; headers?: object; payload: unknown }) {
  const channel = Object.values(asyncApi.channels).find(({ address }) => address === topic);
  return Object.keys(channel.messages).filter((name) => {
    const fits = (path: string, value: unknown) =>
      ajv.validate({ $ref: `document#/components/messages/${name}/${path}` }, value);
    const described = (part: 'payload' | 'headers') => {
      const { properties } = asyncApi.components.messages[name][part];
      return !properties || Object.keys(record[part] ?? {}).every((field) => field in properties);
    };
    return (
      fits('payload', record.payload) &&
      fits('headers', record.headers ?? {}) &&
      (record.key === undefined || fits('bindings/kafka/key', record.key)) &&
      described('payload') &&
      described('headers')
    );
  });
}
