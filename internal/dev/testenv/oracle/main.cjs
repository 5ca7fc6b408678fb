// The oracle: node main.cjs PROJECT VIEW SCOPE, where SCOPE is testenv.Scope as JSON.
// It asks Yarn's runtime what every package must find, looks at what Node would find in the view,
// and prints a testenv.Verdict.
'use strict';
const { realpathSync } = require('node:fs');
const { examine } = require('./examine.cjs');
const { loadGraph } = require('./graph.cjs');

const [project, view] = process.argv.slice(2, 4).map((dir) => realpathSync(dir));
const scope = JSON.parse(process.argv[4]);
console.log(JSON.stringify(examine(loadGraph(project, scope), view, scope)));
