// Runs what the manual says, as a reader would.
import { cpSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { distDir } from './processes.ts';
import { temporaryFolder } from './tools.ts';

/** A project that holds the examples, with this build installed as `requite`. */
export function newProject() {
  const project = temporaryFolder();
  const modules = join(project, 'node_modules');
  mkdirSync(join(modules, '.bin'), { recursive: true });
  cpSync('examples', project, { recursive: true });
  cpSync('package.json', join(modules, 'requite/package.json'));
  symlinkSync(distDir, join(modules, 'requite/dist'));
  symlinkSync(resolve('node_modules/standardwebhooks'), join(modules, 'standardwebhooks'));
  symlinkSync(join(distDir, 'cli/main.js'), join(modules, '.bin/requite'));
  return project;
}

export const blocksOf = (page: string, languages = ['sh', 'js', 'ts']) =>
  [...readFileSync(`docs/${page}.md`, 'utf8').matchAll(/^```(\w+)\n(.*?)^```/gms)]
    .map(([, language, code]) => ({
      language,
      code,
    }))
    .filter(({ language }) => languages.includes(language));
