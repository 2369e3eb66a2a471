name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  everything:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # a test runs the code of release 1.0.0
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Allow the ROS 2 tests their own network namespace
        run: sudo sysctl -w kernel.apparmor_restrict_unprivileged_userns=0
      - run: bash .ci/run

  other-versions:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        include:
          - { python: "3.10", pins: requirements/pins.txt }
          - { python: "3.12", pins: requirements/numpy-1.26.txt }
          - { python: "3.13", pins: requirements/pins.txt }
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # a test runs the code of release 1.0.0
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: make test-python PINS=${{ matrix.pins }}
