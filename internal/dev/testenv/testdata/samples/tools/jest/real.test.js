test('loads a dependency of a dependency', () => {
  expect(require('debug').humanize(60000)).toBe('1m');
});
