import { uuidPattern } from '../../schemas/ids.ts';
import { eventLimits } from '../../schemas/limits.ts';
import type { Kind } from '../kind.ts';
import { Problem } from '../problem.ts';
import { named, person, stampRoles, timeRole } from '../role.ts';
import { peopleOf, stampFields, stampOf } from './stamps.ts';

const noReportId = new Problem("is not a report's UUID");

/** Every report is open, unless a row of the type `report_resolved` names it. */
export const reports: Kind = {
  noun: ['report', 'reports'],
  people: ['actor', 'target'],
  protects: true,
  roles: {
    actor: person('actor reporter reportedby', 'from user'),
    target: person('target reportee reported(?=.)', 'to other', 'reported', 'user'),
    time: timeRole('reported', 'report'),
    type: { names: named('type') },
    reason: { names: named('reason', 'category'), isText: true },
    text: { names: named('text', 'details', 'description'), isText: true },
    report_id: { names: named('reportid') },
    resolution: { names: named('resolution'), isText: true },
    ...stampRoles,
  },

  read(row) {
    if (row.cell('type') === 'report_resolved') {
      const reportId = row.cell('report_id').toLowerCase();
      if (!uuidPattern.test(reportId)) throw row.about('report_id', noReportId);
      const resolution = row.shortText('resolution', eventLimits.resolutionChars);
      row.writes.push({
        type: 'report_resolved',
        target: row.id('target'),
        reportId,
        resolution,
        ...stampFields(row, stampOf(row)),
      });
      return;
    }
    const [actor, target] = peopleOf(row, ['actor', 'target']);
    const given = row.shortText('reason');
    const reason = given?.trim() ? given : 'other';
    const text = row.shortText('text', eventLimits.reportTextChars);
    row.writes.push({ type: 'report', actor, target, reason, text, ...stampFields(row, stampOf(row, true)) });
  },
};
