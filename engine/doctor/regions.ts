import type { Region } from '../../regions/region-map.ts';
import { loadRegionMap } from '../../regions/regions-file.ts';
import { outboundTopic } from '../../schemas/topics.ts';
import { KafkaAdmin } from '../../stores/kafka/admin.ts';
import { namespaced } from '../../stores/kafka/names.ts';
import type { Settings } from '../../stores/settings.ts';
import { about, addressOf, type Finding, fault, ok, reasonOf, type Verdict } from './finding.ts';
import { doctorLimits } from './limits.ts';

/** Only what this region needs of the others. Their servers' settings are for a doctor that is run there. */
export async function examineRegions(settings: Settings): Promise<Finding[]> {
  try {
    const others = (loadRegionMap(settings)?.others ?? []).map(async (region) =>
      about(
        `Region ${region.name}`,
        await Promise.all([checkOutbound({ ...settings, ...region.outbound }), checkApi(region)]),
      ),
    );
    return (await Promise.all(others)).flat();
  } catch (error) {
    return about('Regions', [fault('file', reasonOf(error), 'Correct that file.')]);
  }
}

async function checkOutbound(settings: Settings): Promise<Verdict> {
  const admin = new KafkaAdmin(settings);
  const topic = namespaced(settings, outboundTopic);
  try {
    await admin.ends([outboundTopic]);
    return ok('outbound', `${topic} answers.`);
  } catch (error) {
    return fault('outbound', `${topic}: ${reasonOf(error)}`, 'Start that region, or correct its outbound in the file.');
  } finally {
    admin.close();
  }
}

async function checkApi({ apiUrl }: Region): Promise<Verdict> {
  try {
    const url = `${apiUrl.replace(/\/$/, '')}/api/v1/openapi.json`;
    const response = await fetch(url, { redirect: 'manual', signal: AbortSignal.timeout(doctorLimits.answerMs) });
    await response.body?.cancel();
    if (!response.ok) throw new Error(`It answers with status ${response.status}`);
    return ok('api', `It answers at ${addressOf(apiUrl)}.`);
  } catch (error) {
    return fault('api', reasonOf(error), "Start that region's API, or correct its api_url in the file.");
  }
}
