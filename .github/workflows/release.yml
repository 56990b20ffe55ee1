name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  test:
    uses: ./.github/workflows/test.yml

  build:
    strategy:
      matrix:
        # The Linux programs are static, so they run on old systems too.
        include:
          - { system: ubuntu-24.04, target: x86_64-unknown-linux-musl, name: linux-x86-64 }
          - { system: ubuntu-24.04, target: aarch64-unknown-linux-musl, name: raspberry-pi-64-bit, linker: rust-lld }
          - { system: ubuntu-24.04, target: armv7-unknown-linux-musleabihf, name: raspberry-pi-32-bit, linker: rust-lld }
          - { system: windows-2022, target: x86_64-pc-windows-msvc, name: windows-x86-64 }
          - { system: macos-15, target: aarch64-apple-darwin, name: macos-apple-silicon }
          - { system: macos-15, target: x86_64-apple-darwin, name: macos-intel }
    runs-on: ${{ matrix.system }}
    timeout-minutes: 40
    defaults:
      run:
        shell: bash
    env:
      TARGET: ${{ matrix.target }}
      NAME: ${{ matrix.name }}
      RUSTFLAGS: ${{ matrix.linker && format('-C linker={0}', matrix.linker) || '' }}
    steps:
      - uses: actions/checkout@v5
      - run: rustup toolchain install 1.95 --profile minimal --target "$TARGET" && rustup default 1.95
      - name: Link the C runtime in, since a lab's PC may lack it
        if: runner.os == 'Windows'
        run: echo 'CARGO_ENCODED_RUSTFLAGS=-Ctarget-feature=+crt-static' >> "$GITHUB_ENV"
      - run: cargo build --release --locked --target "$TARGET"
      - name: Pack the program with its manual
        run: |
          folder=pipebench-$GITHUB_REF_NAME-$NAME
          mkdir "$folder" packed
          cp -r README.md docs "$folder"
          if [ "$RUNNER_OS" = Windows ]; then
            cp "target/$TARGET/release/pipebench.exe" "$folder"
            7z a "packed/$folder.zip" "$folder"
          else
            cp "target/$TARGET/release/pipebench" "$folder"
            tar czf "packed/$folder.tar.gz" "$folder"
          fi
      - uses: actions/upload-artifact@v6
        with:
          name: ${{ matrix.name }}
          path: packed/*

  extras:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
      - run: rustup toolchain install 1.95 --profile minimal && rustup default 1.95
      - run: sudo apt-get update && sudo apt-get install -y gcc-avr avr-libc arduino-core-avr
      - name: Write the demonstration's page, and build the board's firmware
        run: |
          mkdir packed
          cargo run --locked -- replay demo --html "packed/pipebench-$GITHUB_REF_NAME-demo.html"
          firmware/build board
          cp board/board.hex "packed/pipebench-$GITHUB_REF_NAME-board.hex"
      - uses: actions/upload-artifact@v6
        with:
          name: extras
          path: packed/*

  publish:
    needs: [test, build, extras]
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v7
        with:
          merge-multiple: true
      - name: Attach the programs to the tag's release
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
        run: |
          sha256sum pipebench-* > SHA256SUMS
          gh release view "$GITHUB_REF_NAME" || gh release create "$GITHUB_REF_NAME" --verify-tag --generate-notes
          gh release upload "$GITHUB_REF_NAME" --clobber pipebench-* SHA256SUMS
