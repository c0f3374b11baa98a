export const webhookTypes = [
  'match.created',
  'match.ended',
  'report.created',
  'user.banned',
  'user.unbanned',
  'like.received',
] as const;

export type WebhookType = (typeof webhookTypes)[number];
