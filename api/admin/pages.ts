// Serves what the build made of web/.
import { readdir, readFile } from 'node:fs/promises';
import { extname, join, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { FastifyInstance, FastifyReply } from 'fastify';
import { Problem } from '../problems.ts';

/** Browsers need the compiled modules, even when this file is run from its source. */
const folder = fileURLToPath(
  new URL(import.meta.url.endsWith('.ts') ? '../../dist/web' : '../../web', import.meta.url),
);

const contentTypes: Record<string, string> = {
  '.html': 'text/html',
  '.css': 'text/css',
  '.js': 'text/javascript',
  '.svg': 'image/svg+xml',
};

export function addPages(app: FastifyInstance, playground: boolean): void {
  let files: Map<string, Buffer> | undefined;
  async function send(reply: FastifyReply, name: string): Promise<FastifyReply> {
    files ??= await readFiles();
    const file = files.get(name);
    if (!file) throw new Problem(404, 'not_found', 'There is no such file.');
    return reply.type(`${contentTypes[extname(name)]}; charset=utf-8`).send(file);
  }

  app.get('/', (_, reply) => send(reply, 'dashboard/index.html'));
  app.get<{ Params: { '*': string } }>('/web/*', ({ params }, reply) => send(reply, params['*']));
  app.get('/playground', (_, reply) => {
    if (!playground) throw new Problem(404, 'not_found', 'Only `requite dev` has the playground.');
    return send(reply, 'playground/index.html');
  });
}

/** Requests pick from this list, and never name a path on the disk. */
async function readFiles(): Promise<Map<string, Buffer>> {
  const names = await readdir(folder, { recursive: true }).catch(() => {
    throw new Problem(500, 'not_built', 'The pages have not been built. Run `npm run build`.');
  });
  const files = new Map<string, Buffer>();
  for (const name of names.filter((one) => extname(one) in contentTypes)) {
    files.set(name.replaceAll(sep, '/'), await readFile(join(folder, name)));
  }
  return files;
}
