// Fails when an import points at a higher layer or closes a circle, or when kafkajs or `process` is used out of place.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import { layers } from './layers.js';

const kafkajsHome = join('stores', 'kafka', 'kafkajs.ts');
const processOwners = ['cli', 'bench'];
/** The local stack looks for programs and its cache where a shell would. */
const machineVariables = /\bprocess\.env\.(PATH|JAVA_HOME|XDG_CACHE_HOME)\b/g;
/** Amazon's client has no option for its warning. */
const awsWarningVariable = 'process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED';

const layerOf = (file) => file.split(sep)[0];

/** Imports of types count too. */
function importsOf(file) {
  const source = readFileSync(file, 'utf8');
  return [...source.matchAll(/(?:from|import|require)\s*\(?'([^']+)'/g)].map(([, target]) => target);
}

function ownImportsOf(file) {
  return importsOf(file)
    .filter((target) => target.startsWith('.'))
    .map((target) => join(dirname(file), target));
}

function layerProblems(file) {
  const allowed = layers.slice(0, layers.indexOf(layerOf(file)) + 1);
  return ownImportsOf(file)
    .filter((target) => !allowed.includes(layerOf(target)))
    .map((target) => `${file} imports from ${layerOf(target)}/`);
}

function kafkajsProblems(file) {
  const mayImport = file === kafkajsHome || layerOf(file) === 'bench';
  const imports = importsOf(file).some((target) => /^kafkajs($|\/)/.test(target));
  return imports && !mayImport ? [`${file} imports kafkajs, which only ${kafkajsHome} may`] : [];
}

function processProblems(file) {
  if (processOwners.includes(layerOf(file))) return [];
  const source = readFileSync(file, 'utf8').replace(awsWarningVariable, '');
  const checked = file.startsWith(join('tools', 'local-stack')) ? source.replace(machineVariables, '') : source;
  const usesProcess = /\bprocess\.(env|exit|on|once)\b/.test(checked);
  return usesProcess ? [`${file} reads the environment, handles signals or exits, which only cli/ may`] : [];
}

function circlesAmong(files) {
  const circles = [];
  const finished = new Set();
  function visit(file, path) {
    if (path.includes(file)) circles.push([...path.slice(path.indexOf(file)), file]);
    if (path.includes(file) || finished.has(file) || !existsSync(file)) return;
    for (const target of new Set(ownImportsOf(file))) visit(target, [...path, file]);
    finished.add(file);
  }
  for (const file of files) visit(file, []);
  return circles.map((circle) => `An import circle: ${circle.join(' > ')}`);
}

function sourcesIn(folder) {
  const names = existsSync(folder) ? readdirSync(folder, { recursive: true }) : [];
  return names.filter((name) => name.endsWith('.ts')).map((name) => join(folder, name));
}

const files = layers.flatMap(sourcesIn);
const problems = [
  ...files.flatMap((file) => [...layerProblems(file), ...kafkajsProblems(file), ...processProblems(file)]),
  ...circlesAmong([...files, ...sourcesIn('web')]),
];
for (const problem of problems) console.error(problem);
process.exit(problems.length > 0 ? 1 : 0);
