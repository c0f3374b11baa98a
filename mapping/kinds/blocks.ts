// Blocks and bans. Both stand until they are lifted, and a doubt about their lifting leaves them standing (G8).
import type { UserId } from '../../schemas/user-id.ts';
import type { Kind } from '../kind.ts';
import { Problem } from '../problem.ts';
import { flag, flagOrTime, named, person, type Role, stampRoles, timeRole } from '../role.ts';
import type { Row } from '../row.ts';
import { vocabulary } from '../values/flags.ts';
import {
  addEvent,
  asOfChange,
  deletionIn,
  deletionRoles,
  type Ending,
  isAhead,
  markIn,
  peopleOf,
  stampAt,
  stampOf,
  stampOfEnding,
} from './stamps.ts';

const isLifting = (type: string): boolean => /un[ _-]?(?:block|ban)/i.test(type);
const isLifted = vocabulary({
  lifted: 'lifted unblocked unbanned inactive revoked expired removed cancelled canceled overturned',
});
const neverExpires = new Problem('lies ahead, and a ban does not expire by itself: lift it then');

function rolesOf(act: 'block' | 'ban', done: string): Record<string, Role> {
  return {
    time: timeRole(done, act),
    type: { names: named('type', 'action', 'eventtype', 'cetype'), meanings: [act, `un${act}`] },
    reason: { names: named(`(?:${act})?reason`), isText: true },
    undone: flagOrTime(`un${done} lifted revoked`),
    status: { names: named('status', 'state'), meanings: ['active', 'lifted'] },
    deleted: deletionRoles.deleted,
    active: flag(`(?:is)?${done}`, '(?:is)?(?:active|enabled)'),
    ...stampRoles,
  };
}

export const blocks: Kind = {
  noun: ['block', 'blocks'],
  people: ['actor', 'target'],
  protects: true,
  roles: {
    actor: person('actor blocker blockedby blocking', 'from source user owner'),
    target: person('target blockee blocked(?=.)', 'to other', 'blocked', 'user'),
    ...rolesOf('block', 'blocked'),
  },
  read: (row) => addAct(row, 'block', ...peopleOf(row, ['actor', 'target'])),
  takeBack: (row, atMs) => void addEvent(row, 'unblock', ...peopleOf(row, ['actor', 'target']), stampAt(atMs)),
};

export const bans: Kind = {
  noun: ['ban', 'bans'],
  people: ['user_id'],
  protects: true,
  roles: {
    user_id: person('target banned(?=.)', 'user uid account member profile'),
    ...rolesOf('ban', 'banned'),
    expires: { names: named('(?:expires?|expiry|expiration|ends?)(?:at|on|date|time)? (?:banned|valid)?until') },
  },
  read: (row) => addAct(row, 'ban', row.id('user_id'), row.id('user_id')),
  takeBack: (row, atMs) => void addEvent(row, 'unban', row.id('user_id'), row.id('user_id'), stampAt(atMs)),
};

function addAct(row: Row, act: 'block' | 'ban', actor: UserId, target: UserId): void {
  const lifting = act === 'block' ? 'unblock' : 'unban';
  if (isLifting(row.word('type'))) {
    if (row.flaw) throw row.flaw;
    addEvent(row, lifting, actor, target, asOfChange(row, stampOf(row)));
    return;
  }
  const ending = row.leniently(() => endingOf(row));
  const stamp = ending ? stampOf(row, true) : asOfChange(row, stampOf(row, true));
  // With no time, it would void likes that were made after it was lifted.
  const isUntimed = stamp.atMs === undefined || stamp.isUndated;
  // A table of users says of most that they are not banned, and not that they once were.
  const neverWas =
    ending && /^(?:is)?_?(?:banned|blocked)$/i.test(row.nameOf('active')) && row.flag('active') === false;
  if (!ending || !(isUntimed || neverWas)) addEvent(row, act, actor, target, stamp).reason = row.shortText('reason');
  const mayHaveStood = row.change?.op === 'update' || row.change?.op === 'unknown';
  if (ending && (mayHaveStood || row.writes.length > 0))
    addEvent(row, lifting, actor, target, stampOfEnding(row, stamp, ending));
}

function endingOf(row: Row): Ending | undefined {
  const lifted = markIn(row, 'undone');
  if (lifted && !isAhead(lifted)) return lifted;
  const expiry = markIn(row, 'expires');
  if (expiry?.atMs !== undefined && !isAhead(expiry)) return expiry;
  if (isLifted(row.word('status')) || row.flag('active') === false) return {};
  if (isAhead(expiry) && expiry!.atMs! < Date.UTC(2100, 0)) row.flaw = row.about('expires', neverExpires);
  return deletionIn(row, 'deleted');
}
