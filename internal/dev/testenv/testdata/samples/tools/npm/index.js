// Every dependency that a package pins must be found from there, in that version.
const assert = require('node:assert');
const fs = require('node:fs');
const { createRequire } = require('node:module');
const path = require('node:path');

const read = (manifest) => JSON.parse(fs.readFileSync(manifest, 'utf8'));
const manifests = new Set([path.join(__dirname, 'package.json')]);
for (const manifest of manifests) {
  for (const [name, range] of Object.entries(read(manifest).dependencies ?? {})) {
    const candidates = createRequire(manifest).resolve.paths(`${name}/`);
    const found = candidates.map((modules) => path.join(modules, name, 'package.json')).find(fs.existsSync);
    assert.ok(found, `${manifest} finds no ${name}`);
    if (/^[\d.]+$/.test(range)) assert.equal(read(found).version, range, `${manifest} finds the wrong ${name}`);
    manifests.add(found);
  }
}
