// Events as an app publishes them. A time is given in seconds from a fixed start.
export const startMs = Date.UTC(2026, 0, 1);

export const timeAt = (seconds: number) => new Date(startMs + seconds * 1000).toISOString();

const stamp = (seconds?: number) => (seconds === undefined ? {} : { occurred_at: timeAt(seconds) });

const swipe =
  <T extends string>(type: T) =>
  (swiper_id: string, swipee_id: string, seconds?: number) => ({ type, swiper_id, swipee_id, ...stamp(seconds) });

const action =
  <T extends string>(type: T) =>
  (actor_id: string, target_id: string, seconds?: number) => ({ type, actor_id, target_id, ...stamp(seconds) });

export const like = swipe('like');
export const superLike = swipe('super_like');
export const pass = swipe('pass');
export const rewind = swipe('rewind');
export const block = action('block');
export const unblock = action('unblock');
export const unmatch = action('unmatch');
export const erase = (target_id: string, seconds?: number) => ({
  type: 'erase' as const,
  target_id,
  ...stamp(seconds),
});
export const ban = (target_id: string, seconds?: number) => ({ type: 'ban' as const, target_id, ...stamp(seconds) });
export const unban = (target_id: string, seconds?: number) => ({
  type: 'unban' as const,
  target_id,
  ...stamp(seconds),
});
export const report = (actor_id: string, target_id: string, seconds?: number) => ({
  ...action('report')(actor_id, target_id, seconds),
  reason: 'spam',
});
