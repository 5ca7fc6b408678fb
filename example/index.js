const semver = require('semver');
const debug = require('debug')('example');

debug('resolving from %s', __dirname);
console.log(`Plain Node ${semver.major(process.version)} loaded ${require.resolve('semver')}`);
