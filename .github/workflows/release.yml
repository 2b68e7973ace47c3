# A tag such as v0.2.0 makes a draft release. A run by hand builds the same files, and publishes nothing.
name: Release
on:
  push:
    tags: ['v*']
  workflow_dispatch:
permissions:
  contents: read
defaults:
  run:
    shell: bash
env:
  # This Node is the one inside the executables.
  NODE_VERSION: 22

jobs:
  package:
    runs-on: ubuntu-24.04
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: actions/setup-node@v4
        with:
          node-version: ${{ env.NODE_VERSION }}
      - name: Compare the tag with package.json
        if: github.ref_type == 'tag'
        run: test "$GITHUB_REF_NAME" = "v$(node -p 'require("./package.json").version')"
      - name: Try the action on the example shop
        uses: ./
        with:
          start: node examples/shop/server.js
          forward-to: 3000/webhooks
          flags: --local
      - run: npm pack
      - uses: actions/upload-artifact@v4
        with:
          name: package
          path: zerofee-cli-*.tgz
          if-no-files-found: error

  executable:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { system: linux-x64, runner: ubuntu-24.04 }
          - { system: linux-arm64, runner: ubuntu-24.04-arm }
          - { system: macos-x64, runner: macos-15-intel }
          - { system: macos-arm64, runner: macos-15 }
          - { system: windows-x64, runner: windows-2025 }
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: actions/setup-node@v4
        with:
          node-version: ${{ env.NODE_VERSION }}
      - run: npm run build:binary
      - name: Try it on the example shop
        run: release/zerofee check --local -f 3000/webhooks -- node examples/shop/server.js
      # An archive is a third of the size, and keeps the file's permission to run.
      - name: Pack it with its licences
        working-directory: release
        env:
          SYSTEM: ${{ matrix.system }}
        run: |
          if [[ $SYSTEM == windows-* ]]; then
            7z a "zerofee-$SYSTEM.zip" zerofee.exe LICENCES.txt
          else
            tar -czf "zerofee-$SYSTEM.tar.gz" zerofee LICENCES.txt
          fi
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.system }}
          path: release/zerofee-*
          if-no-files-found: error

  release:
    needs: [package, executable]
    runs-on: ubuntu-24.04
    timeout-minutes: 10
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          merge-multiple: true
      - run: sha256sum zerofee-* | tee SHA256SUMS
      - if: github.event_name == 'push'
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
        run: gh release create "$GITHUB_REF_NAME" --draft --verify-tag --generate-notes zerofee-* SHA256SUMS
