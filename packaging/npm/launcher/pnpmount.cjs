#!/usr/bin/env node
// Starts the binary for this platform. Its package is an optional peer, not an optional dependency,
// so that no package manager asks a registry for a name that was never published there.
'use strict';
const { spawn } = require('node:child_process');
const fs = require('node:fs');
const { constants } = require('node:os');
const { isatty } = require('node:tty');
const { peerDependencies } = require('./package.json');

function fail(message) {
  console.error(`pnpmount: ${message}`);
  process.exit(1);
}

// attempt is for looks at descriptors and processes, which may be gone or closed to this one.
function attempt(look) {
  try {
    return look();
  } catch {
    return undefined;
  }
}

function findBinary() {
  const name = `pnpmount-${process.platform}-${process.arch}`;
  if (!(name in peerDependencies)) fail(`there is no binary for ${process.platform} on ${process.arch}`);
  return attempt(() => require.resolve(`${name}/pnpmount`)) ??
    fail(`the package ${name} is missing; add its tarball to the workspace that has pnpmount`);
}

function descriptorsIn(folder, stat) {
  return (attempt(() => fs.readdirSync(folder)) ?? [])
    .map((name) => ({ fd: Number(name), stats: attempt(() => stat(Number(name))) }))
    .filter(({ stats }) => stats);
}

// inheritedDescriptors returns those above 2. Node marks them to be closed in a child, like its own,
// which are of no type of file, or are pipes of which it alone has both ends.
function inheritedDescriptors() {
  const parents = `/proc/${process.ppid}/fd`;
  const own = descriptorsIn(process.platform === 'linux' ? '/proc/self/fd' : '/dev/fd', (fd) => fs.fstatSync(fd));
  const ofParent = descriptorsIn(parents, (fd) => fs.readlinkSync(`${parents}/${fd}`));
  const isOwnPipe = ({ stats }) => {
    const ends = own.filter((other) => other.stats.isFIFO() && other.stats.ino === stats.ino);
    const directions = new Set(ends.map(({ fd }) => attempt(() => fs.lstatSync(`/proc/self/fd/${fd}`).mode)));
    return stats.isFIFO() && directions.size > 1 && !ofParent.some((other) => other.stats === `pipe:[${stats.ino}]`);
  };
  const isFile = ({ stats }) => (stats.mode & fs.constants.S_IFMT) !== 0;
  return own.filter((d) => d.fd > 2 && isFile(d) && !isOwnPipe(d)).map(({ fd }) => fd);
}

function stdioWith(descriptors) {
  const stdio = Array(Math.max(2, ...descriptors) + 1).fill('ignore').fill('inherit', 0, 3);
  for (const fd of descriptors) stdio[fd] = fd;
  // Node reads the channel to its parent itself, so messages have to be relayed.
  if (process.channel) stdio[process.channel.fd] = 'ipc';
  return stdio;
}

function relayMessages(child) {
  process.on('message', (message, handle) => child.connected && child.send(message, handle));
  child.on('message', (message, handle) => process.connected && process.send(message, handle));
  process.on('disconnect', () => child.connected && child.disconnect());
}

function passSignalsOn(getChild) {
  // A terminal sends these to the child too, and many programs take a second one to mean "at once".
  const fromTerminal = [0, 1, 2].some(isatty) ? ['SIGINT', 'SIGQUIT', 'SIGWINCH', 'SIGTSTP'] : [];
  const signals = ['SIGHUP', 'SIGINT', 'SIGQUIT', 'SIGTERM', 'SIGUSR1', 'SIGUSR2', 'SIGALRM', 'SIGWINCH'];
  // Only /proc tells that the child has stopped. Elsewhere Ctrl-Z has to stop this process directly.
  if (process.platform === 'linux') signals.push('SIGTSTP');
  for (const signal of signals) {
    process.on(signal, () => fromTerminal.includes(signal) || getChild().kill(signal));
  }
}

// stopAlong stops this process whenever the child stops, since the shell waits for this one.
function stopAlong(child) {
  const status = `/proc/${child.pid}/status`;
  const isStopped = () => /^State:\tT/m.test(attempt(() => fs.readFileSync(status, 'utf8')) ?? '');
  process.on('SIGCHLD', () => {
    if (!isStopped()) return;
    // Someone may continue or kill the child alone, of which a stopped process hears nothing.
    const wake = 'while sleep 0.2 && kill -0 "$1"; do grep -q "^State:.T" "$0" || kill -CONT "$1"; done';
    const waker = spawn('/bin/sh', ['-c', wake, status, process.pid], { stdio: 'ignore', detached: true });
    waker.on('error', () => {});
    process.kill(process.pid, 'SIGSTOP');
    waker.kill('SIGKILL');
    if (isStopped()) child.kill('SIGCONT');
  });
}

function endLike(code, signal) {
  if (signal === 'SIGINT') {
    // A shell ends its loop or script only if Ctrl-C has killed its child.
    process.removeAllListeners(signal);
    process.kill(process.pid, signal);
  }
  process.exit(code ?? 128 + constants.signals[signal]);
}

const descriptors = inheritedDescriptors();
const binary = findBinary();
const args = process.argv.slice(2);

// From Node 22.15 on no process need stand between, but execve keeps only the first three descriptors.
const isRunnable = attempt(() => fs.accessSync(binary, fs.constants.X_OK) ?? true);
if (process.execve && isRunnable && descriptors.length === 0) process.execve(binary, [binary, ...args], process.env);

passSignalsOn(() => child);
const child = spawn(binary, args, { stdio: stdioWith(descriptors) });
child.on('error', (error) => fail(error.message));
child.on('exit', endLike);
stopAlong(child);
if (process.channel) relayMessages(child);
