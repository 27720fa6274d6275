require:
  # ts-node, with a cache of what it has compiled. Many specs start processes, so that saves a fifth of the CPU time.
  - ./spec/support/cached-ts-node.js
  - spec/support/hooks.ts
spec: spec/**/*.spec.ts
ignore:
  - spec/compat/**
timeout: 60000
slow: 60000
reporter: dot
forbid-only: true
# For the scripts that pass --parallel.
jobs: 2
# Together these save a quarter of the CPU time. The specs start thousands of ORMs, each of which leaves much garbage
# behind and runs too briefly to repay V8's optimizer.
node-option:
  - max-semi-space-size=64
  - initial-old-space-size=1024
  - invocation-count-for-turbofan=30000
  - single-threaded-gc
