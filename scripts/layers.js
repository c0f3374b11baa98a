/** The source folders, lowest first. A folder may import only from itself and from those before it. */
export const layers = [
  'schemas',
  'stores',
  'streams',
  'mapping',
  'projections',
  'reads',
  'sources',
  'reconciler',
  'regions',
  'webhooks',
  'archive',
  'api',
  'engine',
  'tools',
  'cli',
  'bench',
];
