/** What the next version of any of Requite's Avro schemas might do. */
export const schemaChanges = {
  'an optional field more': {
    change: ({ fields }) => fields.push({ name: 'campaign', type: ['null', 'string'], default: null }),
    isCompatible: true,
  },
  'a required field more': {
    change: ({ fields }) => fields.push({ name: 'campaign', type: 'string' }),
    isCompatible: false,
  },
  'a required field less': {
    change: ({ fields }) =>
      fields.splice(
        fields.findIndex(({ type, default: fallback }) => type === 'string' && fallback === undefined),
        1,
      ),
    isCompatible: false,
  },
};

export function changed(text: string, change: (schema) => unknown) {
  const schema = JSON.parse(text);
  change(schema);
  return JSON.stringify(schema);
}
