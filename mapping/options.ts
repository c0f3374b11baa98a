import type { DeclaredAttributes } from '../schemas/attributes.ts';

export const kindNames = ['swipes', 'profiles', 'matches', 'blocks', 'unmatches', 'bans', 'reports'] as const;
export type KindName = (typeof kindNames)[number];

export const dateOrders = ['dmy', 'mdy', 'ymd'] as const;
export type DateOrder = (typeof dateOrders)[number];

export const timeUnits = ['s', 'ms', 'us', 'ns', 'excel'] as const;
export type TimeUnit = (typeof timeUnits)[number];

/** What the flags of an import, or a source's entry in the config file, say about the rows. */
export interface MappingOptions {
  /** Swipes by default. */
  as?: KindName;
  /** By role: a column's name, its number from 1, or `none`. Other roles are found by their usual names. */
  columns?: Record<string, string>;
  /** The names of columns that are not to be read. */
  ignore?: string[];
  /** What the app's own codes mean, by `code` or `role.code`. `signed` says that any number above 0 is a like. */
  values?: Record<string, string> | 'signed';
  allLikes?: boolean;
  dateOrder?: DateOrder;
  timeUnit?: TimeUnit;
  literalIds?: boolean;
  attributes?: DeclaredAttributes;
}
