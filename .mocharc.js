module.exports = {
  require: ['./spec/support/cached-ts-node.js', 'spec/support/hooks.ts'],
  spec: 'spec/**/*.spec.ts',
  ignore: ['spec/compat/**'],
  timeout: 60000,
  slow: 60000,
  reporter: 'dot',
  'forbid-only': true,
  // For the scripts that pass --parallel.
  jobs: 2,
  'node-option': [
    // The specs make many short-lived objects, which a larger young generation collects more cheaply.
    'max-semi-space-size=64',
    // Each ORM leaves much behind, so a small heap would be collected in full again and again.
    'initial-old-space-size=1024',
    // Each mapping runs too briefly to repay V8's optimizer, and other specs need the second core.
    'invocation-count-for-turbofan=30000',
    'single-threaded-gc',
  ],
};
