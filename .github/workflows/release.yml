# Builds the packages for every platform and keeps them as the run's artifacts. It publishes nothing.
name: Release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

env:
  # Windows runners have no assembler for aws-lc, which brings the objects ready made.
  AWS_LC_SYS_PREBUILT_NASM: "1"

jobs:
  wheel:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { runner: ubuntu-24.04, target: x86_64-unknown-linux-gnu, native: true }
          - { runner: ubuntu-24.04-arm, target: aarch64-unknown-linux-gnu, native: true }
          - { runner: ubuntu-24.04, target: armv7-unknown-linux-gnueabihf }
          - { runner: macos-15, target: x86_64-apple-darwin }
          - { runner: macos-15, target: aarch64-apple-darwin, native: true }
          - { runner: windows-2025, target: x86_64-pc-windows-msvc, native: true }
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - uses: PyO3/maturin-action@v1
        with:
          target: ${{ matrix.target }}
          manylinux: "2_28"
          args: --release --locked --out dist
      - name: Load the wheel
        if: matrix.native
        run: |
          python -m pip install --no-index dist/*.whl
          python -I -c 'import hushwire; print(hushwire.Identity.generate().public_key)'
      - uses: actions/upload-artifact@v6
        with:
          name: wheel-${{ matrix.target }}
          path: dist/*.whl
          if-no-files-found: error

  sdist:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v5
      - uses: PyO3/maturin-action@v1
        with:
          command: sdist
          args: --out dist
      - uses: actions/upload-artifact@v6
        with:
          name: sdist
          path: dist/*.tar.gz
          if-no-files-found: error

  npm:
    strategy:
      fail-fast: false
      matrix:
        # An addon needs a glibc as new as that of the machine that linked it, so Linux uses the oldest runner.
        include:
          - platform: linux-x64-gnu
            runner: ubuntu-22.04
            target: x86_64-unknown-linux-gnu
            library: libhushwire_node.so
            native: true
          - platform: linux-arm64-gnu
            runner: ubuntu-22.04-arm
            target: aarch64-unknown-linux-gnu
            library: libhushwire_node.so
            native: true
          - platform: linux-arm-gnueabihf
            runner: ubuntu-22.04
            target: armv7-unknown-linux-gnueabihf
            library: libhushwire_node.so
          - platform: darwin-x64
            runner: macos-15
            target: x86_64-apple-darwin
            library: libhushwire_node.dylib
          - platform: darwin-arm64
            runner: macos-15
            target: aarch64-apple-darwin
            library: libhushwire_node.dylib
            native: true
          - platform: win32-x64-msvc
            runner: windows-2025
            target: x86_64-pc-windows-msvc
            library: hushwire_node.dll
            native: true
    runs-on: ${{ matrix.runner }}
    env:
      PLATFORM: ${{ matrix.platform }}
      TRIPLE: ${{ matrix.target }}
      LIBRARY: ${{ matrix.library }}
      CARGO_TARGET_ARMV7_UNKNOWN_LINUX_GNUEABIHF_LINKER: arm-linux-gnueabihf-gcc
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with:
          node-version: 22
      - if: matrix.platform == 'linux-arm-gnueabihf'
        run: ci/tools/apt gcc-arm-linux-gnueabihf libc6-dev-armhf-cross
      - name: Build the addon
        run: |
          rustup toolchain install stable --profile minimal --no-self-update --target "$TRIPLE"
          cargo +stable build --locked --release --package hushwire-node --target "$TRIPLE"
      - name: Pack
        run: |
          node node/scripts/platform-package "$PLATFORM" "target/$TRIPLE/release/$LIBRARY" dist
          npm ci --ignore-scripts
          npx tsc --project node
          node node/scripts/main-package main
      - name: Install both packages and connect
        if: matrix.native
        run: |
          mkdir trial
          cd trial
          echo '{ "private": true }' >package.json
          npm install --offline --no-audit --no-fund ../main/*.tgz ../dist/*.tgz
          cp ../node/test/installed.mjs .
          node installed.mjs
      - uses: actions/upload-artifact@v6
        with:
          name: npm-${{ matrix.platform }}
          path: dist/*.tgz
          if-no-files-found: error
      # The main package is the same on every platform.
      - if: matrix.platform == 'linux-x64-gnu'
        uses: actions/upload-artifact@v6
        with:
          name: npm-main
          path: main/*.tgz
          if-no-files-found: error

  xcframework:
    runs-on: macos-15
    steps:
      - uses: actions/checkout@v5
      - run: rustup toolchain install stable --profile minimal --no-self-update && rustup default stable
      - run: ci/packaging/xcframework
      # SwiftPM takes a binary target as a zip file.
      - run: ditto -c -k --keepParent swift/HushwireFFI.xcframework HushwireFFI.xcframework.zip
      - uses: actions/upload-artifact@v6
        with:
          name: xcframework
          path: HushwireFFI.xcframework.zip
          if-no-files-found: error

  aar:
    # The runner has an NDK at ANDROID_NDK_HOME, and Maven.
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-java@v5
        with:
          distribution: temurin
          java-version: 17
      - run: |
          rustup toolchain install stable --profile minimal --no-self-update && rustup default stable
          rustup target add aarch64-linux-android armv7-linux-androideabi x86_64-linux-android i686-linux-android
      - run: ci/packaging/android-aar
      - uses: actions/upload-artifact@v6
        with:
          name: aar
          path: dist/*.aar
          if-no-files-found: error
