name: Checks

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    name: ${{ matrix.name }}
    runs-on: ubuntu-latest
    # .ci/run installs the servers from Debian's packages.
    container: node:22-bookworm
    timeout-minutes: 20
    strategy:
      fail-fast: false
      matrix:
        include:
          - { name: MikroORM 7, checks: '7' }
          - { name: MikroORM 7.0, checks: '7.0' }
          - { name: MikroORM 6, checks: '6' }
          - { name: MikroORM 6.4, checks: '6.4' }
          - { name: Packaging and lint, checks: package lint }
    steps:
      - uses: actions/checkout@v5
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      # The container's user is not the one who owns the checkout.
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: .ci/run ${{ matrix.checks }}
