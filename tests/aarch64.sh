#!/bin/bash
# Builds cts for AArch64, and runs the C tests and the main job under qemu-user, with pages of 4, 16
# and 64 KiB. This does not test ARM's memory ordering, because qemu runs with the host's.
#
# On Debian it needs qemu-user, gcc-aarch64-linux-gnu and libc6-dev-arm64-cross. If Rust lacks the
# target, it gets a toolchain from conda-forge with micromamba.

# shellcheck source=tests/support.sh
source "$(dirname "$0")/support.sh"

triple=aarch64-unknown-linux-gnu
compiler=aarch64-linux-gnu-gcc
work=$target/aarch64
products=$work/$triple/release

find_rust() {
    local version=1.94.0 # Left to itself, the solver can pair a compiler with another version's library.
    [[ ! -d $(rustc --print target-libdir --target $triple) ]] || return 0
    if [[ ! -d $work/rust ]]; then
        command -v micromamba >/dev/null ||
            fail "Rust lacks the target: run rustup target add $triple, or install micromamba"
        micromamba create --yes --quiet --prefix "$work/rust" --override-channels --channel conda-forge \
            rust=$version rust-std-$triple=$version
    fi
    PATH=$work/rust/bin:$PATH
}

build() {
    CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=$compiler cargo build --quiet --release --locked \
        --manifest-path "$checkout/Cargo.toml" --target $triple --target-dir "$work" -p libcts -p ctsd -p cts-cli
    local cc=("$compiler" -O2 -pthread -I"$checkout/include" -L"$products" "-Wl,-rpath,$products")
    "${cc[@]}" -std=c99 "$checkout"/tests/c/*.c -lcts -o suite
    "${cc[@]}" "$checkout/examples/c/board.c" -lcts -o board
    "${cc[@]}" "$checkout"/tests/releases/*.c -o mixed
    "${cc[@]}" -x c - -o page-size <<<'#include <stdio.h>
        #include <unistd.h>
        int main(void) { printf("%ld", sysconf(_SC_PAGESIZE)); }'
    mkdir bin
    for command in ctsd cts-cli; do
        printf '#!/bin/bash\nexec qemu-aarch64 %q "$@"\n' "$products/$command" >"bin/$command"
        chmod +x "bin/$command"
    done
}

for tool in qemu-aarch64 $compiler; do
    command -v "$tool" >/dev/null || fail "$tool is missing: see the top of this script"
done
cd "$scratch"
find_rust
build

export QEMU_LD_PREFIX=/usr/aarch64-linux-gnu QEMU_PAGESIZE PATH=$scratch/bin:$PATH
# The loader puts thread-local data in the rest of its last page, which qemu 7.2 takes for unmapped
# when pages are large. This makes that data too large to go there.
export GLIBC_TUNABLES=glibc.rtld.optional_static_tls=65536
for QEMU_PAGESIZE in 4096 16384 65536; do
    echo "$script: [${SECONDS}s] pages of $((QEMU_PAGESIZE / 1024)) KiB"
    expect "the page size" "$(qemu-aarch64 page-size)" "$QEMU_PAGESIZE"
    qemu-aarch64 suite "$segment" &>log || fail "$(cat log)"
    do_the_main_job qemu-aarch64 board

    # Six processes at once, with kills.
    for memory in reserved on-demand; do
        ctsd init "$segment" --data-size 1K --ticks 2 --memory $memory
        qemu-aarch64 mixed board "$segment" 10000 "$products/libcts.so"
        ctsd check "$segment" >log || fail "$(cat log)"
        ctsd destroy "$segment"
    done
    qemu-aarch64 mixed lock "$segment" 1000 "$products/libcts.so"
    ctsd destroy "$segment"
done
echo "$script: ok"
