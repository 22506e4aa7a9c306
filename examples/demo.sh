#!/bin/sh
# Builds cts, has a Rust program, a C program and the shell label at once, and scans.
set -eu
cd "$(dirname "$0")/.."

cargo build --release --locked --lib --bins --example board
built=${CARGO_TARGET_DIR:-target}/release
cc examples/c/board.c -Iinclude "$built/libcts.a" -pthread -ldl -lm -lrt -o "$built/examples/c-board"

segment=demo-$$
"$built/ctsd" init "$segment"
trap '"$built/ctsd" destroy "$segment"' EXIT

"$built/examples/board" "$segment" rust 'hello from Rust' >/dev/null &
rust=$!
"$built/examples/c-board" "$segment" c 'hello from C' >/dev/null &
c=$!
"$built/cts-cli" -s "$segment" label shell 'hello from the shell'
wait $rust
wait $c

echo 'Oldest first:'
"$built/cts-cli" -s "$segment" scan
