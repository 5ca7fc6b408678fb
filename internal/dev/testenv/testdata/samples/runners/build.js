// Says which tree a task has: the library's folder gets the peer of the workspace that it is planned for.
const path = require('path');

const semver = path.relative(__dirname, require.resolve('semver'));
console.log(`${path.basename(process.cwd())} has ms ${require('./lib')} and ${semver}`);
