# The README's two commands, on each system that labcal is written for.
name: README commands

on: [push, pull_request]

permissions:
  contents: read

jobs:
  demo-and-tests:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, windows-latest, macos-latest]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 45
    defaults:
      run:
        shell: bash
    env:
      # With no display the demo plays in the terminal, and ends by itself.
      QT_QPA_PLATFORM: offscreen
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Install the libraries that Qt needs
        if: runner.os == 'Linux'
        run: |
          sudo apt-get update
          sudo apt-get install -y libegl1 libgl1 libxkbcommon0 libdbus-1-3 libfontconfig1 fonts-dejavu-core
      - name: Install and run the demo
        run: python -m pip install . && python -m labcal demo
      - name: Install and run the tests
        run: python -m pip install -e ".[test]" && python -m pytest -n auto
