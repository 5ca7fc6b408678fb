// Changes to the environment that Yarn has made for a script.
'use strict';
const path = require('path');
const settings = require('./settings.json');

const shims = path.join(__dirname, settings.shimFolder);

function pathWithoutShim(env) {
  return (env.PATH || '').split(':').filter((dir) => dir !== shims);
}

// addShim goes ahead of Yarn's own wrapper, which a task runner would start without the plugin.
exports.addShim = (env) => {
  env.PATH = [shims, ...pathWithoutShim(env)].join(':');
};

exports.dropPlugin = (env) => {
  env.PATH = pathWithoutShim(env).join(':');
  const others = (env.YARN_PLUGINS || '').split(';').filter((file) => file && path.dirname(file) !== __dirname);
  if (others.length > 0) env.YARN_PLUGINS = others.join(';');
  else delete env.YARN_PLUGINS;
};

// replaceHook has Node load a file instead of PnP.
exports.replaceHook = (env, file) => {
  const rest = (env.NODE_OPTIONS || '').replace(new RegExp(settings.pnpHook, 'g'), '').replace(new RegExp(settings.apiHook, 'g'), '');
  const quoted = /[\s"\\]/.test(file) ? `"${file.replace(/["\\]/g, '\\$&')}"` : file;
  env.NODE_OPTIONS = `--require ${quoted} ${rest.trim()}`.trim();
};
