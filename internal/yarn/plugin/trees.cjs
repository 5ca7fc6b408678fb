// Asks pnpmount what its trees hold. The answers are described by the type Tree in plugin.go.
'use strict';
const { spawnSync } = require('child_process');
const { describe, gather } = require('./settings.json');

let mounted;
const named = new Map();

function call(program, args) {
  const env = { ...process.env, ...program.env };
  const result = spawnSync(program.path, args, { env, cwd: '/', encoding: 'utf8', maxBuffer: Infinity, stdio: ['ignore', 'pipe', 'pipe'] });
  if (result.error) throw result.error;
  if (result.status !== 0) throw new Error(result.stderr.trim().replace(/^pnpmount: error: /, '') || `pnpmount was ended by ${result.signal}`);
  return result.stdout;
}

const ask = (...args) => JSON.parse(call(describe, args));

// gather throws if the edits cannot be kept, and so stops the install that would delete them.
exports.gather = () => gather && call(gather, []);

// awaitReturn waits until a tree of real files has been written again.
exports.awaitReturn = () => gather && exports.mounted();

// mounted returns {tree} or {failure}. The tree is null once its run has ended or has given way.
exports.mounted = () => {
  try {
    mounted = mounted || { tree: ask() };
  } catch (error) {
    mounted = { failure: error.message };
  }
  return mounted;
};

exports.named = (name) => {
  if (!named.has(name)) named.set(name, ask(name));
  return named.get(name);
};

exports.forget = () => {
  mounted = undefined;
  named.clear();
};
