/** What is known of a user's activity and standing. */
export interface UserSignals {
  /** The time of their latest event, or 0 if none is known. */
  activeAtMs: number;
  /** The time of their earliest event, or 0 if none is known. */
  joinedAtMs: number;
  /** Elo, from 1,000. */
  rating: number;
  /** Likes received in the last 24 hours, estimated from two daily counts. */
  likesLastDay: number;
  /** The share of their swipes that are likes, above 0 and below 1. */
  likeRate: number;
  /** How many times a swiper's usual odds of liking they get: 1 is average. */
  appeal: number;
  /** Their cards served since midnight, UTC. */
  impressionsToday: number;
  /** Their cards served, halved at each midnight. */
  recentImpressions: number;
  /** Their TU factor as of their last feed, or 0 if they have none. */
  factor: number;
}
