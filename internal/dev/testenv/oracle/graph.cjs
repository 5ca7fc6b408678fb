// What a project's packages must find, according to the project's own PnP runtime.
'use strict';
const fs = require('node:fs');
const path = require('node:path');

/**
 * @typedef {object} Instance
 * @property {string} id
 * @property {string} source its files, readable through the runtime's patched fs
 * @property {boolean} frozen whether Yarn owns those files
 * @property {Map<string, Instance>} declared
 * @property {Map<string, Instance>} fallback
 */

/** @returns {Map<string, Instance>} the workspaces in scope, by their path in the view */
function loadGraph(project, scope) {
  const loader = ['.pnp.cjs', '.pnp.js'].find((name) => fs.existsSync(path.join(project, name)));
  if (!loader) throw new Error(`${project} has no PnP loader`);
  const runtime = require(path.join(project, loader));
  runtime.setup();

  const workspaces = new Map();
  for (const locator of runtime.getDependencyTreeRoots()) {
    workspaces.set(path.relative(project, runtime.getPackageInformation(locator).packageLocation) || '.', locator);
  }
  if (scope.workspace && !workspaces.has(scope.workspace)) throw new Error(`no workspace at ${scope.workspace}`);
  const inScope = workspacesInScope(workspaces, scope);

  const instances = new Map();
  const intern = (locator) => {
    const id = `${locator.name}@${locator.reference}`;
    if (!instances.has(id)) {
      const info = runtime.getPackageInformation(locator);
      const source = path.resolve(info.packageLocation);
      const frozen = info.linkType === 'HARD';
      instances.set(id, { id, locator, info, source, frozen, declared: new Map(), fallback: new Map() });
    }
    return instances.get(id);
  };
  const roots = new Map(inScope.map(([dir, locator]) => [dir, intern(locator)]));

  // A Map's iterator also yields what is added on the way, so this reaches the whole graph.
  for (const instance of instances.values()) {
    const dropped = scope.production ? developmentOnly(instance) : [];
    for (const [name, locator] of installedDependencies(runtime, instance)) {
      if (!dropped.includes(name)) instance.declared.set(name, intern(locator));
    }
  }
  addFallbacks(runtime, [...instances.values()]);
  return roots;
}

function workspacesInScope(workspaces, scope) {
  if (!scope.workspace) return [...workspaces];
  if (!scope.keepPaths) return [['.', workspaces.get(scope.workspace)]];
  return [scope.workspace, '.'].map((dir) => [dir, workspaces.get(dir)]);
}

// The folder of a link: belongs to whichever package encloses it, and resolves nothing itself.
const isLink = (instance) => instance.locator.reference.startsWith('link:');

function* installedDependencies(runtime, instance) {
  if (isLink(instance)) return;
  for (const [name, referencish] of instance.info.packageDependencies) {
    if (referencish === null) continue;
    const [realName, reference] = Array.isArray(referencish) ? referencish : [name, referencish];
    const locator = { name: realName, reference };
    if (fs.existsSync(runtime.getPackageInformation(locator).packageLocation)) yield [name, locator];
  }
}

function developmentOnly(instance) {
  if (!/(^|#)workspace:/.test(instance.locator.reference)) return [];
  const manifest = JSON.parse(fs.readFileSync(path.join(instance.source, 'package.json'), 'utf8'));
  const needed = { ...manifest.dependencies, ...manifest.optionalDependencies };
  if (instance.locator.reference.startsWith('virtual:')) Object.assign(needed, manifest.peerDependencies);
  return Object.keys(manifest.devDependencies ?? {}).filter((name) => !(name in needed));
}

function addFallbacks(runtime, instances) {
  // The runtime answers with a path, which several instances can share. The first is kept, which
  // is the one closest to the top level, as the fallback's is.
  const candidates = new Map();
  for (const [name, target] of instances.flatMap((instance) => [...instance.declared])) {
    if (!candidates.has(name)) candidates.set(name, new Map());
    if (!candidates.get(name).has(target.source)) candidates.get(name).set(target.source, target);
  }
  const ask = (issuer, name) => {
    try {
      const found = runtime.resolveToUnqualified(name, `${issuer.source}/`, { considerBuiltins: false });
      return candidates.get(name).get(path.resolve(found));
    } catch {
      return undefined;
    }
  };

  for (const name of candidates.keys()) {
    const issuers = instances.filter((instance) => !isLink(instance) && !instance.info.packageDependencies.get(name));
    // A refusal is slow, and the fallback is the same for all that have one: only workspaces are
    // ever excluded. So if one other package is refused a name, all are.
    const probe = issuers.find((instance) => instance.frozen);
    if (probe && !ask(probe, name)) continue;
    for (const issuer of issuers) {
      const target = ask(issuer, name);
      if (target) issuer.fallback.set(name, target);
    }
  }
}

module.exports = { loadGraph };
