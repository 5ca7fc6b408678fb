#!/usr/bin/env node
// Starts the binary for this platform. Its package is an optional peer, not an optional dependency,
// so that no package manager asks a registry for a name that was never published there.
'use strict';
const { spawn } = require('node:child_process');
const { constants } = require('node:os');
const { isatty } = require('node:tty');
const { peerDependencies } = require('./package.json');

function fail(message) {
  console.error(`pnpmount: ${message}`);
  process.exit(1);
}

function findBinary() {
  const name = `pnpmount-${process.platform}-${process.arch}`;
  if (!(name in peerDependencies)) fail(`there is no binary for ${process.platform} on ${process.arch}`);
  try {
    return require.resolve(`${name}/pnpmount`);
  } catch {
    fail(`the package ${name} is missing; add its tarball to the workspace that has pnpmount`);
  }
}

// A terminal sends these to the child too, and many programs take a second one to mean "at once".
const fromTerminal = [0, 1, 2].some(isatty) ? ['SIGINT', 'SIGQUIT'] : [];
for (const signal of ['SIGHUP', 'SIGINT', 'SIGQUIT', 'SIGTERM']) {
  process.on(signal, () => fromTerminal.includes(signal) || child.kill(signal));
}

const child = spawn(findBinary(), process.argv.slice(2), { stdio: 'inherit' });
child.on('error', (error) => fail(error.message));
child.on('exit', (code, signal) => process.exit(code ?? 128 + constants.signals[signal]));
