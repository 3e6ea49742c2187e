name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

env:
  OMP_NUM_THREADS: "1"

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: constraints.txt
      - name: Run the demo from an installed package
        run: |
          python -m pip install --constraint constraints.txt ".[opendss]"
          cd "$RUNNER_TEMP"
          dgray demo -o "łódź" > demo.txt
          dgray verify "łódź/demo.nc"
      - name: Install for development
        run: python -m pip install --constraint constraints.txt --editable ".[dev,opendss]"
      - name: Lint
        if: runner.os == 'Linux'
        run: |
          ruff check .
          ruff format --check .
          mypy
          lint-imports
      - name: Test
        run: python -m pytest --numprocesses 2 --dist loadfile -m "not slow"
      - name: Run the slow tests
        if: runner.os == 'Linux'
        run: python -m pytest --numprocesses 2 --dist loadfile -m slow
