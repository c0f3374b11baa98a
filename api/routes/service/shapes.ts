/** For a route's OpenAPI entry. */
export const serviceOnly = { tags: ['service'], security: [{ serviceKey: [] }] };
