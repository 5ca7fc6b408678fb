// Asks pnpmount what its trees hold. The answers are described by the type Tree in plugin.go.
'use strict';
const { spawnSync } = require('child_process');
const { describe } = require('./settings.json');

let mounted;
const named = new Map();

function ask(...args) {
  const env = { ...process.env, ...describe.env };
  const result = spawnSync(describe.path, args, { env, cwd: '/', encoding: 'utf8', maxBuffer: Infinity, stdio: ['ignore', 'pipe', 'pipe'] });
  if (result.error) throw result.error;
  if (result.status !== 0) throw new Error(result.stderr.trim().replace(/^pnpmount: error: /, '') || `pnpmount was ended by ${result.signal}`);
  return JSON.parse(result.stdout);
}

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
