import { expect, test } from 'vitest';
import { parseRegionMap } from '../../regions/regions-file.ts';

const safe = { api_url: 'https://eu.example', outbound: { brokers: 'kafka.example:9092' } };
const plain = { sasl_mechanism: 'plain', sasl_username: 'app', sasl_password: 'secret' };

test.for([
  ['api_url', { api_url: 'http://eu.example' }],
  ['standby.api_url', { standby: { ...safe, api_url: 'http://eu.example' } }],
  ['outbound.sasl_mechanism', { outbound: { ...safe.outbound, ...plain } }],
])("plaintext in a region's %s is refused, unless it is allowed", ([field, change]) => {
  const area = [{ south: 34, west: -25, north: 72, east: 45 }];
  const text = JSON.stringify({ secret: 's'.repeat(32), regions: [{ name: 'eu', area, ...safe, ...change }] });
  expect(() => parseRegionMap(text, 'eu')).toThrow(new RegExp(`${field} .*REQUITE_ALLOW_PLAINTEXT=true`));
  expect(parseRegionMap(text, 'eu', true).here).toBe('eu');
});
