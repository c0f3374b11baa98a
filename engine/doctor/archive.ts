import { archivedTopics } from '../../schemas/topics.ts';
import { KafkaAdmin } from '../../stores/kafka/admin.ts';
import { placeOf } from '../../stores/objects/url.ts';
import type { Settings } from '../../stores/settings.ts';
import { countOf } from '../format.ts';
import { about, type Finding, fault, ok, reasonOf, type Verdict } from './finding.ts';
import { doctorLimits } from './limits.ts';

/** Reads the manifest, and none of the files. */
export async function examineArchive(settings: Settings): Promise<Finding[]> {
  if (!settings.archiveUrl) return [];
  const admin = new KafkaAdmin(settings);
  const fix = 'Start the store, or correct REQUITE_ARCHIVE_URL and its login.';
  const verdict = await checkManifest(admin)
    .catch((error) => fault('manifest', reasonOf(error), fix))
    .finally(() => admin.close());
  return about(`archive ${placeOf(settings.archiveUrl)}`, [verdict]);
}

async function checkManifest(admin: KafkaAdmin): Promise<Verdict> {
  const { Archive } = await import('../../streams/archive/archive.ts');
  const states = await admin.topicStates(archivedTopics);
  if ([...states.values()].includes('missing')) return ok('manifest', 'The namespace is new, so nothing is archived.');
  const archive = await Archive.open(admin, AbortSignal.timeout(doctorLimits.answerMs * 6));
  let files = 0;
  try {
    for (const [name, start] of Object.entries(await admin.starts(archivedTopics))) {
      let reached = 0;
      for await (const page of archive.manifest.pages(name)) {
        if (page.from === reached) reached = page.to;
        files += page.files.length;
      }
      if (reached >= start) continue;
      const detail = `Neither Kafka nor the archive has offset ${reached} of ${name}, so a rebuild would lack events.`;
      return fault('manifest', detail, 'Restore the archive, or rebuild with REQUITE_ACCEPT_LOG_GAPS=true.');
    }
  } finally {
    archive.close();
  }
  return ok('manifest', `It lists ${countOf(files, 'file')}, with all that Kafka no longer has.`);
}
