// Walks a view along the graph that Yarn's runtime gave, and notes where the two part.
'use strict';
const pnpFs = require('node:fs');
const { _nodeModulePaths: nodeModulePaths } = require('node:module');
const path = require('node:path');

// Taken before the runtime patches fs, so that the view is seen as any program sees it.
const { existsSync, lstatSync, readdirSync, readFileSync, readlinkSync, statSync } = pnpFs;
const realpath = pnpFs.realpathSync.native;

const isExecutable = (stats) => (stats.mode & 0o100) !== 0;
const isInside = (dir, file) => file === dir || file.startsWith(`${dir}/`);

function examine(roots, view, scope) {
  const examination = new Examination(view, scope, roots.get('.'));
  for (const [dir, workspace] of roots) examination.place(workspace, path.join(view, dir));
  examination.followDependencies();
  if (scope.keepPaths) examination.checkRealFolders(roots.get(scope.workspace));
  for (const [dir, workspace] of roots) examination.checkBins(workspace, path.join(view, dir));
  return examination.verdict;
}

class Examination {
  verdict = { faults: [], checked: {} };
  homes = new Map();
  placed = [];
  foldersWithLinksChecked = new Set();

  constructor(view, scope, root) {
    Object.assign(this, { view, scope, root });
  }

  check(kind, holds, message) {
    this.verdict.checked[kind] = (this.verdict.checked[kind] ?? 0) + 1;
    if (!holds) this.verdict.faults.push({ kind, message });
    return holds;
  }

  /** Gives Node's answer for a name under node_modules, without looking above the view. */
  find(from, name) {
    return nodeModulePaths(from)
      .filter((modules) => isInside(this.view, modules))
      .map((modules) => path.join(modules, name))
      .find((candidate) => existsSync(candidate));
  }

  place(instance, dir) {
    const homes = this.homes.get(instance) ?? [];
    if (homes.includes(dir)) return;
    this.check('home', homes.length === 0 || this.scope.allowCopies, `${instance.id} would be loaded from ${homes[0]} and again from ${dir}`);
    this.homes.set(instance, [...homes, dir]);
    this.placed.push({ instance, dir });
  }

  // Instances that differ only in their peers have the same package.json. They are told apart
  // when their own dependencies are followed.
  followDependencies() {
    for (const { instance, dir } of this.placed) {
      if (instance.frozen && !this.scope.skipFiles) this.checkPackage(instance, dir);
      this.checkLinks(path.join(dir, 'node_modules'));
      // The view's root has no folder above it in which its name could stand.
      for (const [name, target] of instance.declared) {
        if (target !== this.root || instance !== this.root) this.follow('edge', instance, dir, name, target);
      }
      for (const [name, target] of instance.fallback) {
        if (target !== this.root) this.follow('fallback', instance, dir, name, target);
      }
    }
  }

  follow(kind, issuer, from, name, target) {
    const slot = this.find(from, name);
    const home = slot && realpath(slot);
    const right = Boolean(home) && manifestText(pnpFs, target.source) === manifestText({ existsSync, readFileSync }, home);
    if (this.check(kind, right, `from ${from}, ${name} should be ${target.id}, and is ${home ?? 'missing'}`)) {
      this.place(target, home);
      if (kind === 'edge' && this.scope.allowCopies) this.checkPeers(issuer, from, target, home);
    }
  }

  /** A package must load the very copy of a peer that its dependent loads. */
  checkPeers(dependent, from, target, home) {
    for (const name of target.info.packagePeers) {
      const peer = target.declared.get(name);
      if (!peer || peer !== dependent.declared.get(name)) continue;
      const [ours, theirs] = [from, home].map((dir) => this.find(dir, name)).map((slot) => slot && realpath(slot));
      this.check('peer', ours === theirs, `${from} loads ${name} from ${ours}, and ${home} from ${theirs}`);
    }
  }

  /** Each workspace that one needs must be in use at its own path. */
  checkRealFolders(workspace) {
    const needed = new Set([workspace]);
    for (const instance of needed) {
      for (const target of instance.declared.values()) needed.add(target);
    }
    const used = [...needed].flatMap((instance) => this.homes.get(instance) ?? []);
    for (const instance of needed) {
      const folder = /(?:^|#)workspace:(.*)/.exec(instance.locator.reference)?.[1];
      if (folder) this.check('folder', used.includes(path.join(this.view, folder)), `${instance.id} is not at ${folder}`);
    }
  }

  checkPackage(instance, dir) {
    // Yarn marks an unplugged folder with .ready, and a package's node_modules is the layout's.
    this.checkFolder(instance.source, dir, ['node_modules', '.ready']);
    const bundle = path.join(instance.source, 'node_modules');
    for (const name of pnpFs.existsSync(bundle) ? packageNames(bundle) : []) {
      if (instance.info.packageDependencies.has(name) || instance.fallback.has(name)) continue;
      this.checkEntry(path.join(bundle, name), path.join(dir, 'node_modules', name));
    }
  }

  checkFolder(source, shown, ignored = []) {
    const wanted = new Set(pnpFs.readdirSync(source));
    for (const name of new Set([...wanted, ...readdirSync(shown)])) {
      if (ignored.includes(name)) continue;
      if (wanted.has(name)) this.checkEntry(path.join(source, name), path.join(shown, name));
      else this.check('file', false, `${path.join(shown, name)} is not in the package`);
    }
  }

  checkEntry(source, shown) {
    const want = pnpFs.lstatSync(source);
    const got = lstatSync(shown, { throwIfNoEntry: false });
    if (!got) {
      this.check('file', false, `${shown} is missing`);
    } else if (want.isDirectory()) {
      if (this.check('file', got.isDirectory(), `${shown} is no folder`)) this.checkFolder(source, shown);
    } else if (want.isSymbolicLink()) {
      const target = pnpFs.readlinkSync(source);
      this.check('file', got.isSymbolicLink() && readlinkSync(shown) === target, `${shown} is no link to ${target}`);
    } else {
      const same = got.isFile() && got.size === want.size && readFileSync(shown).equals(pnpFs.readFileSync(source));
      this.check('file', same && (isExecutable(got) || !isExecutable(want)), `${shown} has other bytes, or cannot be run`);
    }
  }

  /** Checks the links that a layout makes in a node_modules folder, but none of a package's own. */
  checkLinks(dir) {
    if (this.foldersWithLinksChecked.has(dir) || !existsSync(dir)) return;
    this.foldersWithLinksChecked.add(dir);
    for (const entry of readdirSync(dir, { withFileTypes: true })) {
      const file = path.join(dir, entry.name);
      if (entry.isSymbolicLink()) {
        const target = readlinkSync(file);
        const staysInside = !path.isAbsolute(target) && !path.join(path.relative(this.view, dir), target).startsWith('../');
        const closed = staysInside && existsSync(file) && isInside(this.view, realpath(file));
        this.check('link', closed, `${file} leads to ${target}, which is absolute, missing or outside the view`);
      } else if (entry.isDirectory()) {
        const holdsSlots = /^(@.*|\.bin|\.pnpmount|node_modules)$/.test(entry.name);
        this.checkLinks(holdsSlots ? file : path.join(file, 'node_modules'));
      }
    }
  }

  checkBins(workspace, dir) {
    // Two dependencies may offer the same command, and either may win.
    const offers = new Map();
    for (const [name, dependency] of workspace.declared) {
      const slot = this.find(dir, name);
      if (dependency === workspace || !slot) continue;
      for (const [command, file] of binsOf(dependency)) {
        const script = path.join(slot, file);
        if (existsSync(script)) offers.set(command, [...(offers.get(command) ?? []), realpath(script)]);
      }
    }
    for (const [command, scripts] of offers) {
      const entry = this.find(dir, `.bin/${command}`);
      const runs = Boolean(entry) && isExecutable(statSync(entry));
      const right = runs && (!lstatSync(entry).isSymbolicLink() || scripts.includes(realpath(entry)));
      this.check('bin', right, `from ${dir}, ${command} does not run ${scripts.join(' or ')}`);
    }
  }
}

function manifestText(fs, dir) {
  const file = path.join(dir, 'package.json');
  return fs.existsSync(file) ? fs.readFileSync(file, 'utf8') : null;
}

function packageNames(modules) {
  return pnpFs
    .readdirSync(modules)
    .filter((name) => !name.startsWith('.'))
    .flatMap((name) => (name.startsWith('@') ? packageNames(path.join(modules, name)).map((inner) => `${name}/${inner}`) : name));
}

function binsOf(instance) {
  if (instance.locator.reference.startsWith('link:')) return [];
  const { name, bin = {} } = JSON.parse(manifestText(pnpFs, instance.source)?.trim() ?? '{}');
  const bins = typeof bin === 'string' ? [[name, bin]] : Object.entries(bin);
  return bins.map(([command, file]) => [path.basename(command), file.replaceAll('\\', '/')]);
}

module.exports = { examine };
