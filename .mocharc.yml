require:
  - ts-node/register
  - spec/support/hooks.ts
spec: spec/**/*.spec.ts
ignore: spec/compat/**
timeout: 60000
slow: 60000
reporter: dot
forbid-only: true
