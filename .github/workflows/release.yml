# NOT YET RUN. This workflow has only been checked with actionlint, and .ci/dist has only been run on x86-64 Linux.
# It keeps what it builds as artifacts of the run, and publishes nothing.
name: Build for release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  dist:
    strategy:
      fail-fast: false
      matrix:
        runner: [ubuntu-latest, windows-latest, macos-latest]
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 60
    defaults:
      run:
        shell: bash
    steps:
      - name: Keep the scripts' line ends
        run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - name: Install Rust
        run: |
          rustup toolchain install 1.95 --profile minimal --target wasm32-unknown-unknown
          rustup default 1.95
      - run: .ci/dist
      - uses: actions/upload-artifact@v4
        with:
          name: eah-archive-${{ matrix.runner }}
          path: target/dist
          if-no-files-found: error
