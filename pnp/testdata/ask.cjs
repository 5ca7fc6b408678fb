// Makes up questions about a project, puts them to its runtime, and prints both as JSON.
// The questions come from here, so that they owe nothing to the code under test.
//
//   node ask.cjs LOADER ROUNDS [EXTRA]    EXTRA is a JSON list of [request, issuer]
const fs = require('fs');
const path = require('path');

process.env.PNP_DEBUG_LEVEL = '0';
process.removeAllListeners('warning');
Error.stackTraceLimit = 0;
const [loader, rounds, extra = '[]'] = process.argv.slice(2);
const api = require(loader);
api.setup();

let state = 20240229;
const below = n => (state = (state * 48271) % 2147483647) % n;
const pick = list => list[below(list.length)];

const optionSets = [
  {},
  {conditions: ['node', 'import']},
  {conditions: ['browser', 'development'], extensions: ['.mjs', '.d.ts', '.js'], considerBuiltins: false},
];

const questions = [];
function ask(kind, request, issuer = '', options = 0) {
  const given = {...optionSets[options]};
  given.conditions &&= new Set(given.conditions);
  const question = {kind, request, issuer, options};
  try {
    const answer = api[kind](request, ...(kind === 'resolveUnqualified' ? [] : [issuer || null]), given);
    question.answer = answer?.name ? `${answer.name}@${answer.reference}` : typeof answer === 'string' ? answer : '';
  } catch (error) {
    question.code = error.pnpCode ?? error.code ?? error.name;
    question.nodeCode = error.code ?? error.name;
    question.ancestors = error.data?.brokenAncestors;
  }
  questions.push(question);
}

function askBoth(request, issuer, options) {
  if (!request.startsWith('#')) ask('resolveToUnqualified', request, issuer, options);
  ask('resolveRequest', request, issuer, options);
}

function attempt(read, otherwise) {
  try {
    return read();
  } catch {
    return otherwise;
  }
}

const packages = [...api.getAllLocators()].map(locator => {
  const info = api.getPackageInformation(locator);
  return {
    locator,
    location: info.packageLocation,
    linkType: info.linkType,
    peers: [...info.packagePeers],
    dependencies: [...info.packageDependencies].map(([name, target]) => ({
      name,
      target: target === null ? {} : api.getLocator(name, target),
    })),
  };
});
const names = [...new Set(packages.flatMap(p => p.dependencies.map(d => d.name)))];
const locationOf = locator => (locator.name && api.getPackageInformation(locator)?.packageLocation) || '/nowhere/';

// A file or folder in a package, more often near its top.
function somethingIn(location) {
  const parts = [];
  do {
    const children = attempt(() => fs.readdirSync(path.join(location, ...parts)), []).filter(name => name[0] !== '.');
    if (children.length === 0) break;
    parts.push(pick(children.sort()));
  } while (below(4) > 0);
  return parts.join('/') || 'nothing';
}

const misspell = subpath =>
  pick([
    () => subpath,
    () => subpath,
    () => subpath.replace(/\.[^./]*$/, ''),
    () => subpath.replace(/\.[^./]*$/, ''),
    () => path.dirname(subpath),
    () => `${path.dirname(subpath)}/`,
    () => `${subpath}/`,
    () => `${subpath}-missing`,
    () => `missing/../${subpath}`,
    () => `/${subpath}`,
    () => `../${subpath}`,
    () => subpath.toUpperCase(),
  ])();

// A request that one key of an exports or imports field may match.
function keyOf(location, field) {
  const value = attempt(() => JSON.parse(fs.readFileSync(path.join(location, 'package.json'), 'utf8'))[field]);
  const keys = Object.keys(Object(value ?? {})).filter(key => /^[.#]/.test(key));
  const star = pick([somethingIn(location), path.parse(somethingIn(location)).name, 'a', 'a.js', 'lib/a', 'node_modules/a', '%61', 'a?b']);
  return (pick(keys) ?? (field === 'imports' ? '#missing' : './missing')).replace('*', () => star);
}

for (const p of packages) {
  for (const {name} of p.dependencies) askBoth(name, path.join(p.location, 'index.js'));
  ask('findPackageLocator', p.location);
  ask('resolveVirtual', p.location);
}

for (let round = 0; round < rounds; round++) {
  const p = pick(packages);
  const issuer = path.join(p.location, pick(['/', 'index.js', 'lib/deep/file.js', 'lib/']));
  const options = pick([0, 0, 1, 2]);
  const {name, target} = pick(p.dependencies) ?? {name: 'nothing', target: {}};
  const subpath = misspell(somethingIn(locationOf(target)));
  const own = misspell(somethingIn(p.location));
  askBoth(`${name}/${subpath}`, issuer, options);
  askBoth(name + keyOf(locationOf(target), 'exports').slice(1), issuer, options);
  askBoth(pick(names) + pick(['', '/package.json']), issuer, options);
  askBoth(pick([`./${own}`, `../${own}`, path.join(p.location, own), '.', '..', './']), issuer, options);
  askBoth(keyOf(p.location, 'imports'), issuer, options);
  askBoth(pick(['fs', 'node:fs', 'fs/promises', 'fs/nothing', 'node:test', 'test', 'node:nothing', 'pnpapi', 'nothing', '@no/thing/at/all', '@no', '@no//thing', '']), issuer, options);
  ask('resolveUnqualified', path.join(p.location, own), '', options);
  ask('findPackageLocator', path.join(p.location, own));
}

for (const [request, issuer] of JSON.parse(extra)) askBoth(request, issuer);

const {builtinModules} = require('module');
for (const name of builtinModules) askBoth(name, loader);

console.log(JSON.stringify({versions: api.VERSIONS, roots: api.getDependencyTreeRoots(), packages, questions}));
