import type { Context } from '../../engine/connections.ts';
import { RequiteError } from '../../schemas/errors.ts';
import { compactedTopic } from '../../schemas/topics.ts';
import { namespaced, splitPartitionName } from '../../stores/kafka/names.ts';
import type { Offsets } from '../../stores/offsets.ts';
import { startOver } from '../topics/pin-topics.ts';

/** Where to read from: the checkpoints, if the log still has what follows them. A gap is never passed in silence. */
export async function startingPoint(context: Context, worker: string, checkpoints: Offsets): Promise<Offsets> {
  const { admin, settings, log } = context;
  const topics = [...new Set(Object.keys(checkpoints).map((name) => splitPartitionName(name).topic))];
  const starts = await admin.starts(topics);
  const ends = await admin.ends(topics);
  const position: Offsets = {};
  for (const [name, checkpoint] of Object.entries(checkpoints)) {
    const start = starts[name] ?? 0;
    const end = ends[name] ?? 0;
    const where = `${worker} stands at offset ${checkpoint} of ${namespaced(settings, name)}`;
    if (checkpoint > end) {
      throw new RequiteError(
        'LOG_GAP',
        `${where}, but the log ends at ${end}: the topic was recreated or lost its tail. Restore it, or ${startOver}`,
      );
    }
    if (checkpoint < start && splitPartitionName(name).topic !== compactedTopic) {
      const gap = `${where}, but the log starts at ${start}: offsets ${checkpoint} to ${start - 1} were deleted.`;
      if (!settings.acceptLogGaps) {
        const wayOut = 'Restore the topic, or set REQUITE_ACCEPT_LOG_GAPS=true to go on without those events.';
        throw new RequiteError('LOG_GAP', `${gap} ${wayOut}`);
      }
      log.warn({ worker }, gap);
    }
    position[name] = Math.max(checkpoint, start);
  }
  return position;
}
