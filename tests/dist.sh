#!/bin/bash
# Installs each of the files that `make dist` has built, and runs the main job on it, without Rust.
#
# The .deb goes into a throwaway overlay of this system, which needs root. The free-threaded wheel
# needs python3.14t on PATH.

# shellcheck source=tests/support.sh
source "$(dirname "$0")/support.sh"
dist=$checkout/dist

expect_only_an_old_glibc() {
    local newest
    newest=$(readelf --wide --version-info "$@" | grep -o 'GLIBC_[0-9.]*' | sort -V | tail -1)
    expect "the glibc that $1 needs" "$(printf '%s\n' "$newest" GLIBC_2.17 | sort -V | tail -1)" GLIBC_2.17
}

# With whichever libcts pkg-config and CMake find. The arguments go to the C compiler.
use_the_library_and_the_commands() {
    local flags
    read -ra flags <<<"$(pkg-config --cflags --libs libcts)"
    cc "$checkout/examples/c/board.c" "${flags[@]}" "$@" -o board
    do_the_main_job ./board
    has cmake || return 0
    { cmake -S "$checkout/tests/cmake" -B built && cmake --build built; } &>log || fail "$(cat log)"
    do_the_main_job built/static
}

try_the_tarball() {
    local prefix=$scratch/anywhere
    mkdir "$prefix"
    tar -xzf "$dist"/cts-*.tar.gz --strip-components 1 -C "$prefix"
    expect_only_an_old_glibc "$prefix"/bin/* "$prefix/lib/libcts.so"
    local -x PATH=$prefix/bin:$PATH PKG_CONFIG_LIBDIR=$prefix/lib/pkgconfig CMAKE_PREFIX_PATH=$prefix
    use_the_library_and_the_commands -Wl,-rpath,"$prefix/lib"
}

# Runs in a mount namespace of its own.
try_the_deb() {
    local directory layers=$scratch/layers
    mkdir "$layers"
    mount -t tmpfs tmpfs "$layers"
    for directory in /etc /usr /var; do
        mkdir -p "$layers$directory"/{upper,work}
        mount -t overlay overlay "$directory" \
            -o "lowerdir=$directory,upperdir=$layers$directory/upper,workdir=$layers$directory/work"
    done
    umount --lazy "$layers"
    local -x PATH=/usr/sbin:/usr/bin:/sbin:/bin
    dpkg --install "$dist"/cts_*.deb >log
    # Container images tell dpkg to leave out documentation.
    expect "files that differ from the package's" "$(dpkg --verify cts | sed '\| /usr/share/|d')" ""
    expect_only_an_old_glibc /usr/bin/{ctsd,cts-cli}
    use_the_library_and_the_commands
    dpkg --purge cts >log
    [[ ! -e /usr/bin/ctsd ]] || fail "the package is still there"
}

# pip must find the wheel that suits the interpreter.
try_the_wheel_for() {
    has "$1" || return 0
    "$1" -m venv --clear venv
    venv/bin/pip install --quiet --disable-pip-version-check --no-index --find-links "$dist" libcts
    expect_only_an_old_glibc venv/lib/*/site-packages/cts/*.so
    venv/bin/python -W error - "$segment-$1" >log <<'PYTHON'
import sys

import cts

board, lock = sys.argv[1], sys.argv[1] + "-lock"
cts.create(board)
with cts.Member(board, "trainer") as me, cts.Lock(lock, permits=4) as grant:
    me.label(b"on GPU %d" % grant.permit)
print(cts.Guest(board).latest().data.decode())
PYTHON
    expect "the board of $1" "$(cat log)" "on GPU 0"
}

cd "$scratch"
if [[ $* == --in-namespace ]]; then
    try_the_deb
    exit
fi
[[ -d $dist ]] || fail "there is no dist/: run make dist first"
try_the_tarball
try_the_wheel_for python3
try_the_wheel_for python3.14t
if ((EUID != 0)); then
    echo "$script: skipping the .deb, which needs root" >&2
elif has dpkg; then
    unshare --mount "$checkout/tests/dist.sh" --in-namespace
fi
echo "$script: ok"
