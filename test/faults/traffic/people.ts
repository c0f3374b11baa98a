// Who has a whole state to read at the end. Each race, repeat and flawed act has people of its own besides.
import { limits } from '../limits.ts';

export const named = (prefix: string, length: number) => Array.from({ length }, (_, index) => `${prefix}${index}`);

/** They have profiles, and do everything. */
export const crowd = named('u', limits.crowd);
export const listeners = crowd.slice(0, limits.listeners);
/** Each is erased or hidden in the course of a run. */
export const leavers = {
  erasedOverHttp: crowd.at(-1),
  erasedThroughKafka: crowd.at(-2),
  erasedWithFlaw: crowd.at(-3),
  underAge: crowd.at(-4),
  paused: crowd.at(-5),
};

/** Each is banned and unbanned again and again. Two of them listen to streams. */
export const suspects = crowd.slice(limits.listeners - 2, limits.listeners + 2);

/** Has a profile, and only looks. */
export const stranger = 'stranger';
export const background = named('b', limits.backgroundCrowd);

/** Banned in the course of a run, and for good. */
export const outlaws = { overHttp: crowd.at(-6), throughKafka: crowd.at(-7), withFlaw: background[0] };

export const storm = { swiper: 'storm-swiper', swipee: 'storm-swipee' };

const erased = [leavers.erasedOverHttp, leavers.erasedThroughKafka, leavers.erasedWithFlaw];
export const viewers = [...crowd.filter((user) => !erased.includes(user)), ...background, ...Object.values(storm)];
