// Starts a workspace's scripts and programs in a further run, which mounts the tree that they need.
'use strict';
const childProcess = require('child_process');
const fs = require('fs');
const path = require('path');
const { enter } = require('./settings.json');
const trees = require('./trees.cjs');

const shellName = 'pnpmount-shell';
const scriptFile = '.pnpmount-script.json';

async function binariesOf(yarn, workspace) {
  // Yarn 2's `exec` does not read what is installed, and offers no binaries.
  if (!workspace.project.storedPackages.has(workspace.anchoredLocator.locatorHash)) return new Map();
  return yarn.scriptUtils.getWorkspaceAccessibleBinaries(workspace);
}

// dropWrappers removes what leads into the outer tree. The further run puts its own .bin on PATH.
function dropWrappers(env, binaries) {
  for (const name of binaries.keys()) {
    try {
      fs.unlinkSync(path.join(env.BERRY_BIN_FOLDER, name));
    } catch (error) {
      if (error.code !== 'ENOENT') throw error;
    }
  }
}

// runScript gives a whole script one mount. Yarn's shell works in Yarn's own process, so another Yarn
// is started in the run, as nothing but that shell.
exports.runScript = async (yarn, { script, args, cwd, env, stdin, stdout, stderr }, workspace, tree) => {
  dropWrappers(env, await binariesOf(yarn, workspace));
  fs.writeFileSync(path.join(env.BERRY_BIN_FOLDER, scriptFile), JSON.stringify({ script, args }));
  const command = [tree, process.execPath, process.argv[1], shellName];
  const { code } = await yarn.execUtils.pipevp(enter.path, command, { cwd, env: { ...env, ...enter.env }, stdin, stdout, stderr });
  return code;
};

// shellCommand is the command that the other Yarn runs.
exports.shellCommand = (yarn) => {
  class Shell extends yarn.Command {
    async execute() {
      const { script, args } = JSON.parse(fs.readFileSync(path.join(process.env.BERRY_BIN_FOLDER, scriptFile), 'utf8'));
      const { cwd, stdin, stdout, stderr } = this.context;
      return yarn.execute(script, args, { cwd, env: process.env, stdin, stdout, stderr });
    }
  }
  // Yarn 2 has an older release of its command-line library.
  if (Shell.addPath) Shell.addPath(shellName);
  else Shell.paths = [[shellName]];
  return Shell;
};

// No hook surrounds `yarn BINARY`, `yarn node` or `yarn exec`, so their programs are caught as they are
// spawned. They are known by their folder of wrappers, which Yarn makes anew for each command.
const diverted = new Map();
let spawn;

exports.divertPrograms = async (yarn, env, workspace, tree) => {
  const binaries = await binariesOf(yarn, workspace);
  // `yarn run --top-level` starts one of the root's.
  const ofRoot = await binariesOf(yarn, workspace.project.topLevelWorkspace);
  const relocate = (word) => {
    const found = [...binaries, ...ofRoot].find(([, [, file]]) => file === word);
    if (!found) return word;
    const [name, [pkg]] = found;
    const home = trees.named(tree).homes[yarn.keyOf(pkg)];
    return home ? path.join(home, pkg.bin.get(name)) : word;
  };
  diverted.set(env.BERRY_BIN_FOLDER, { tree, relocate, binaries: new Map([...binaries, ...ofRoot]) });
  if (!spawn) {
    spawn = childProcess.spawn;
    childProcess.spawn = spawnInTree;
  }
};

exports.stopDiverting = (env) => diverted.delete(env.BERRY_BIN_FOLDER);

function spawnInTree(...given) {
  const [file, args, options] = given;
  const diversion = options && options.env && diverted.get(options.env.BERRY_BIN_FOLDER);
  if (!diversion) return spawn(...given);
  dropWrappers(options.env, diversion.binaries);
  const command = [file, ...args].map(diversion.relocate);
  return spawn(enter.path, [diversion.tree, ...command], { ...options, env: { ...options.env, ...enter.env } });
}
