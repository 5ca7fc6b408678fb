jest.mock('ms', () => () => 'mocked');

test('mocks it, which needs one copy of it', () => {
  expect(require('debug').humanize(60000)).toBe('mocked');
});
