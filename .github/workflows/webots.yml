name: Webots

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  real-webots:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    container:
      image: cyberbotics/webots:R2025a-ubuntu22.04
      options: --init
    env:
      WEBOTS_HOME: /usr/local/webots
    steps:
      - name: Install what the image lacks
        run: |
          apt-get update
          DEBIAN_FRONTEND=noninteractive apt-get install --yes \
            ffmpeg git libxcb-cursor0 make python3-venv xauth xvfb
      - uses: actions/checkout@v4
      - run: make setup
      - run: .venv/bin/sowl doctor
      - run: make test-webots ARGS="-rP"
      - name: Keep Webots' output
        if: failure()
        uses: actions/upload-artifact@v4
        with:
          name: webots-logs
          path: |
            /tmp/sowl-webots-*.log
            /tmp/pytest-of-*/**/*.log
