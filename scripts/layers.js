/** The source folders, lowest first. A folder may import only from itself and from those before it. */
export const layers = [
  'schemas',
  'stores',
  'streams',
  'projections',
  'reads',
  'reconciler',
  'regions',
  'webhooks',
  'api',
  'engine',
  'tools',
  'cli',
  'bench',
];
