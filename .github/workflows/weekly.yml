name: Newest MikroORM

on:
  schedule:
    - cron: '17 4 * * 1'
  workflow_dispatch:

permissions:
  contents: read

jobs:
  newest:
    runs-on: ubuntu-latest
    container: node:22-bookworm
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      - name: Choose the newest MikroORM
        run: |
          node -p "Object.keys(require('./package.json').devDependencies).filter((name) => name.startsWith('@mikro-orm/')).map((name) => name + '@latest').join(' ')" |
            xargs npm install --save-dev --package-lock-only --ignore-scripts --force
      - name: Run the specs with a random seed
        run: |
          FUZZ_SEED=$(node -p 'crypto.randomInt(2 ** 31)')
          echo "To repeat this run, set FUZZ_SEED=$FUZZ_SEED"
          FUZZ_SEED=$FUZZ_SEED .ci/run 7
