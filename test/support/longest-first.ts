import { basename } from 'node:path';
import { BaseSequencer, type TestSpecification } from 'vitest/node';

/** A long file that starts late ends alone. Vitest goes by a file's size, unless an earlier run left it times. */
export function longestFirst(names: string[]) {
  const rank = ({ project, moduleId }: TestSpecification): number => {
    const index = names.indexOf(`${project.name}/${basename(moduleId, '.test.ts')}`);
    return index < 0 ? names.length : index;
  };
  return class extends BaseSequencer {
    override async sort(files: TestSpecification[]) {
      return (await super.sort(files)).sort((a, b) => rank(a) - rank(b));
    }
  };
}
