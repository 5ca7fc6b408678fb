// Is loaded into each Node that Yarn starts, in the place of the PnP hook, so that `pnpapi` can still
// be had. The manifest is not read until then.
'use strict';
const fs = require('fs');
const Module = require('module');
const path = require('path');

// esbuild asks only to learn whether PnP is on, and then starts a copy of its binary.
const probesOnly = /\/node_modules\/esbuild\/(lib\/main\.js|bin\/esbuild|install\.js)$/;
// The paths that Yarn's API gives, and that only its runtime can resolve from.
const yarnsOwn = /\.zip\/|\/(__virtual__|\$\$virtual|unplugged)\/[^/]+\/(\d+|node_modules)\//;

function findManifest() {
  const { project } = JSON.parse(fs.readFileSync(path.join(__dirname, 'settings.json'), 'utf8'));
  return ['.pnp.cjs', '.pnp.js'].map((name) => path.join(project, name)).find((file) => fs.existsSync(file));
}

const issuerOf = (parent) => (parent && parent.filename) || '';

let isSetUp = false;

// setUp makes the API's paths readable and loadable. All else is still found in the tree: PnP would take
// the packages that are loaded from there for files of the root workspace, and refuse their imports.
function setUp(manifest) {
  isSetUp = true;
  const { _load, _findPath, _resolveFilename } = Module;
  require(manifest).setup();
  const resolveWithPnP = Module._resolveFilename;
  Object.assign(Module, { _load, _findPath });
  Module._resolveFilename = function (request, parent, ...rest) {
    const from = (rest[1] && rest[1].paths) || [issuerOf(parent)];
    const isForPnP = request !== 'pnpapi' && [request, ...from].some((file) => yarnsOwn.test(file));
    return (isForPnP ? resolveWithPnP : _resolveFilename).call(this, request, parent, ...rest);
  };
  // Tools choose their resolver by these.
  delete process.versions.pnp;
  delete Module.findPnpApi;
}

function offerToRequire() {
  const resolve = Module._resolveFilename;
  Module._resolveFilename = function (request, parent, ...rest) {
    const manifest = request === 'pnpapi' && !probesOnly.test(issuerOf(parent)) && findManifest();
    if (!manifest) return resolve.call(this, request, parent, ...rest);
    if (!isSetUp) setUp(manifest);
    return manifest;
  };
}

// A hook for `import` costs a thread, so it is only for a program whose first file has such an import.
function offerToImport() {
  const file = process.argv[1];
  if (!Module.register || !require('worker_threads').isMainThread) return;
  let source = process.execArgv.join(' ');
  try {
    if (file && !file.includes('/node_modules/') && fs.statSync(file).isFile()) source += fs.readFileSync(file, 'latin1');
  } catch {
    // Node tells of a script that cannot be read.
  }
  if (!/\b(from|import)[\s(]*['"`]pnpapi['"`]/.test(source)) return;
  // Yarn 2's runtime breaks all imports.
  if (path.extname(findManifest() || '') !== '.cjs') return;
  const url = require('url').pathToFileURL(require.resolve('pnpapi')).href;
  const hook = `export const resolve = (request, context, next) => next(request === 'pnpapi' ? ${JSON.stringify(url)} : request, context);`;
  Module.register(`data:text/javascript,${encodeURIComponent(hook)}`);
}

// The real hook comes first where a script runs another project's Yarn, or an install.
if (!process.versions.pnp) {
  offerToRequire();
  offerToImport();
}
