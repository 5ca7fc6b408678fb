// A Yarn plugin that makes one project's scripts and binaries run from pnpmount's tree.
//
// Yarn sends a program to PnP in two ways, and this changes both:
//
//   NODE_OPTIONS loads the hook         the flags make way for pnpmount-pnpapi.cjs
//   a binary's path leads into a zip    the linker answers with the package's home in the tree
//
// A workspace that needs another tree than the mounted one gets that from a further run: see nested.cjs.
// Installs and other projects, such as that of `yarn dlx`, are left to PnP.
'use strict';
const fs = require('fs');
const path = require('path');
const environment = require('./environment.cjs');
const nested = require('./nested.cjs');
const settings = require('./settings.json');
const trees = require('./trees.cjs');

// Yarn calls the factory again for each command in its process, such as those of `workspaces foreach`.
let plugin;

// The projects in which an install is under way. Its build scripts start before a tree can have followed.
const installing = new Set();

module.exports = {
  name: 'pnpmount',
  factory: (requireFromYarn) => (plugin = plugin || makePlugin(requireFromYarn)),
};

function makePlugin(requireFromYarn) {
  let yarn;
  try {
    yarn = findParts(requireFromYarn);
  } catch (error) {
    return { hooks: { setupScriptEnvironment: async (project, env) => giveUp(project, env, error.message) } };
  }
  markInstalls(yarn);
  redirectLinker(yarn);
  return {
    commands: [nested.shellCommand(yarn)],
    hooks: {
      setupScriptEnvironment: (project, env) => setUpEnvironment(yarn, project, env),
      wrapScriptExecution: (execute, project, locator, name, script) => wrapScript(yarn, execute, project, locator, script),
    },
  };
}

// findParts throws, before anything is changed, if this Yarn lacks something that the plugin relies on.
function findParts(requireFromYarn) {
  const { Project, execUtils, scriptUtils, structUtils } = requireFromYarn('@yarnpkg/core');
  const { execute } = requireFromYarn('@yarnpkg/shell');
  const { Command } = requireFromYarn('clipanion');
  const pnp = requireFromYarn('@yarnpkg/plugin-pnp');
  const Linker = ((pnp.default || pnp).linkers || [])[0];
  const needed = {
    'PnpLinker.findPackageLocation': Linker && Linker.prototype.findPackageLocation,
    'Project.install': Project.prototype.install,
    'Project.linkEverything': Project.prototype.linkEverything,
    'Project.tryWorkspaceByFilePath': Project.prototype.tryWorkspaceByFilePath,
    'scriptUtils.getWorkspaceAccessibleBinaries': scriptUtils.getWorkspaceAccessibleBinaries,
    'structUtils.stringifyIdent': structUtils.stringifyIdent,
    'execUtils.pipevp': execUtils.pipevp,
    'shell.execute': execute,
    'clipanion.Command': Command,
  };
  for (const [name, part] of Object.entries(needed)) {
    if (typeof part !== 'function') throw new Error(`it has no ${name}`);
  }
  const keyOf = (locator) => `${structUtils.stringifyIdent(locator)}@${locator.reference}`;
  return { Command, Linker, Project, execUtils, execute, keyOf, scriptUtils };
}

let hasWarned = false;

// giveUp takes the plugin out of the environment too, so that a script's own calls of Yarn warn no more.
function giveUp(project, env, reason) {
  if (!isOurs(project)) return;
  environment.dropPlugin(env);
  if (hasWarned) return;
  hasWarned = true;
  process.stderr.write(`pnpmount: warning: this Yarn cannot be made to use node_modules (${reason}), so its scripts use Plug'n'Play; ` +
    'start the tool itself with `pnpmount run`, or pass --keep-pnp\n');
}

function isOurs(project) {
  return project.configuration.get('nodeLinker') === 'pnp' && fs.realpathSync(project.cwd) === settings.project;
}

function markInstalls({ Project }) {
  // Plugins call the second without the first.
  for (const method of ['install', 'linkEverything']) {
    const original = Project.prototype[method];
    Project.prototype[method] = async function (...args) {
      const mark = { project: this };
      installing.add(mark);
      try {
        if (method === 'linkEverything' && isOurs(this)) trees.gather();
        return await original.apply(this, args);
      } finally {
        installing.delete(mark);
        trees.forget();
        if (!isInstalling(this) && isOurs(this)) trees.awaitReturn();
      }
    };
  }
}

function isInstalling(project) {
  return [...installing].some((mark) => mark.project.cwd === project.cwd);
}

// startingWorkspace returns the one in which Yarn's command runs, which `yarn workspace` changes.
function startingWorkspace(project) {
  return project.tryWorkspaceByFilePath(project.configuration.startingCwd) || project.topLevelWorkspace;
}

// treeFor returns the mounted tree, or null if the command is left to PnP.
function treeFor(yarn, project) {
  if (isInstalling(project) || !isOurs(project)) return null;
  const { tree } = trees.mounted();
  return tree && !tree.leftToPnP.includes(yarn.keyOf(startingWorkspace(project).anchoredLocator)) ? tree : null;
}

function redirectLinker(yarn) {
  const original = yarn.Linker.prototype.findPackageLocation;
  yarn.Linker.prototype.findPackageLocation = async function (locator, options) {
    const { project } = options;
    const tree = treeFor(yarn, project);
    if (!tree) return original.call(this, locator, options);
    const key = yarn.keyOf(locator);
    const starting = yarn.keyOf(startingWorkspace(project).anchoredLocator);
    const workspace = project.tryWorkspaceByLocator(locator);
    // Yarn 2 runs a workspace's scripts where this says, so only others' binaries may lead elsewhere.
    if (workspace && (key === starting || workspace.manifest.bin.size === 0)) return original.call(this, locator, options);
    const other = tree.others[starting];
    const home = tree.homes[key] || other && trees.named(other).homes[key];
    if (home) return home;
    // This fails with Yarn's own advice if the project needs an install.
    const location = await original.call(this, locator, options);
    if (workspace) return location;
    // By this code Yarn skips a package's binaries, as it must for those that --production leaves out.
    throw Object.assign(new Error(`${key} is not in pnpmount's tree`), { code: 'LOCATOR_NOT_INSTALLED' });
  };
}

async function setUpEnvironment(yarn, project, env) {
  if (isInstalling(project)) {
    if (isOurs(project)) environment.dropPlugin(env);
    return;
  }
  environment.addShim(env);
  const tree = treeFor(yarn, project);
  if (!tree) {
    if (isOurs(project) && trees.mounted().failure) giveUp(project, env, trees.mounted().failure);
    return;
  }
  environment.replaceHook(env, path.join(__dirname, 'pnpmount-pnpapi.cjs'));
  const workspace = startingWorkspace(project);
  const other = tree.others[yarn.keyOf(workspace.anchoredLocator)];
  if (other) await nested.divertPrograms(yarn, env, workspace, other);
}

async function wrapScript(yarn, execute, project, locator, script) {
  const tree = treeFor(yarn, project);
  const owner = project.tryWorkspaceByLocator(locator);
  if (!tree || !owner) return execute;
  nested.stopDiverting(script.env);
  // By this variable a script that workspaces share goes back to the one that has called it.
  const workspace = /\bINIT_CWD\b/.test(script.script) ? startingWorkspace(project) : owner;
  const other = tree.others[yarn.keyOf(workspace.anchoredLocator)];
  return other ? () => nested.runScript(yarn, script, owner, other) : execute;
}
