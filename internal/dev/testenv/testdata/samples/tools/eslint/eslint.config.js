import imports from 'eslint-plugin-import';

export default [{ plugins: { import: imports }, rules: { 'import/no-unresolved': 'error' } }];
