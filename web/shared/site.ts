import type { Site } from '../../api/admin/shapes.ts';
import { byId } from './dom.ts';
import { requestJson, sleep } from './requests.ts';

/** Shows the parts of the header that depend on how Requite was started. */
export async function showSite(): Promise<void> {
  const site = await requestJson<Site>('/data/site').catch(() => undefined);
  if (!site) return sleep(2_000).then(showSite);
  byId('namespace').textContent = site.namespace;
  byId('to-playground').hidden = !site.playground;
  byId('sign-out').hidden = !site.guarded;
}
