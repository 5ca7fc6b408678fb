import assert from 'node:assert';
import { test } from 'node:test';
import { Greeting } from '@sample/ui';
import { createElement } from 'react';
import { renderToString } from 'react-dom/server';

test("the library renders with this app's React", () => {
  assert.ok(renderToString(createElement(Greeting)).includes('on React 19.0.1'));
});
