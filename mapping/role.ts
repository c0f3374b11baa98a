// A role is a part of an event, such as `swiper`, that one column plays.

export interface Role {
  /**
   * Its usual names, as patterns over a column's name in lower case without punctuation. A name under an earlier
   * pattern wins. Two under the same are a doubt: `source` may be a person or a platform.
   */
  names: RegExp[];
  isNeeded?: true;
  /** Its cell is kept as it is written, spaces included. */
  isText?: true;
  /** What `values` can say that a code in this column means. */
  meanings?: readonly string[] | 'any';
}

/** Each pattern is a list of names with spaces between. */
export function named(...patterns: string[]): RegExp[] {
  return patterns.map((names) => new RegExp(`^(?:${names.trim().replace(/\s+/g, '|')})$`));
}

/** The same, for names that may go on as in `from_user_id`. */
export function person(...patterns: string[]): Role {
  const suffix = '(?:user|node|profile|account|member)?(?:(?:object|u|uu)?id)?';
  return {
    names: named(...patterns.map((names) => `(?:${names.trim().replace(/\s+/g, '|')})${suffix}`)),
    isNeeded: true,
  };
}

export function flag(...patterns: string[]): Role {
  return { names: named(...patterns), meanings: ['true', 'false'] };
}

/** For a column that holds either a flag or a time: `is_deleted`, `deleted` or `deleted_at`. */
export function flagOrTime(verbs: string): Role {
  const verb = `(?:${verbs.trim().replace(/\s+/g, '|')})`;
  return flag(`${verb}(?:at|on|time|date) date${verb}`, `(?:is|was)?${verb}`);
}

/** `verbs` say what happened, as in `blocked_at`. */
export function timeRole(verbs: string, noun: string): Role {
  const at = '(?:at|on|time|date|timestamp|ts)';
  return {
    names: named(
      `(?:occurred|${verbs.replaceAll(' ', '|')})at`,
      `(?:(?:${noun}|event)?(?:time|timestamp|date|datetime)|ts|epoch|when|created(?:at)?)(?:utc|ms)?`,
      `(?:${verbs.replaceAll(' ', '|')}|created?|creation|inserted|insert|added)${at}(?:utc|ms)? date(?:created|added) ctime`,
    ),
  };
}

/** The columns of Requite's own events, which an export writes. */
export const stampRoles: Record<string, Role> = {
  event_id: { names: named('eventid', 'ceid'), isText: true },
  requite_sequence: { names: named('requitesequence') },
  historical: flag('historical'),
};
