import type { UserSignals } from '../../projections/signals/user-signals.ts';
import type { Attributes } from '../../schemas/events.ts';

export interface Candidate {
  id: string;
  /** Between the centres of the two cells. */
  distanceKm: number;
  /** Their like of the asker waits for an answer. The order of the cards must not give this away. */
  likesAsker: boolean;
  signals: UserSignals;
  /** The declared ones. A custom ranker always gets them. */
  attributes?: Attributes;
}

export interface RankingRequest {
  asker: { id: string; signals: UserSignals; attributes?: Attributes };
  /** A random sample of those whom the asker may see, with the waiting likers added. */
  candidates: readonly Candidate[];
  /** An estimate of how many the sample was drawn from. */
  population: number;
  /** How many cards will be served. */
  limit: number;
  /** Someone has liked the asker lately. Unlike `likesAsker`, it stays true once they have been served or swiped on. */
  askerIsLiked?: boolean;
  nowMs: number;
  random(): number;
  /** For a custom ranker's own calls. It fires when its time is up. */
  signal?: AbortSignal;
}

/** Returns the candidates in the order in which to show them. Any that it leaves out go last. */
export type Ranker = (request: RankingRequest) => Candidate[];

/** One that may wait, as for a model. */
export type CustomRanker = (request: RankingRequest) => Candidate[] | Promise<Candidate[]>;
