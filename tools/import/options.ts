export const dateOrders = ['dmy', 'mdy', 'ymd'] as const;
export type DateOrder = (typeof dateOrders)[number];

export const timeUnits = ['s', 'ms', 'us', 'ns', 'excel'] as const;
export type TimeUnit = (typeof timeUnits)[number];

/** A column is given by its name or its number, counted from 1. Whatever is left out is found from the file. */
export interface ReadOptions {
  swiper?: string;
  swipee?: string;
  liked?: string;
  /** `none` ignores the file's times. */
  time?: string;
  /** `none` ignores the file's event ids. */
  eventId?: string;
  allLikes?: boolean;
  header?: boolean;
  delimiter?: string;
  encoding?: string;
  dateOrder?: DateOrder;
  timeUnit?: TimeUnit;
  literalIds?: boolean;
}
