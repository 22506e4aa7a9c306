# shellcheck shell=bash
# What the test scripts share. It gives them $checkout, $target, a $segment name of their own, and a
# $scratch directory. Both of those are removed at the end, as is any segment named $segment-*.
set -euo pipefail -o errtrace

checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
target=$(cd "$checkout" && realpath -m "${CARGO_TARGET_DIR:-target}")
script=${0##*tests/}
scratch=$(mktemp -d)
segment=test-script-$$-$RANDOM
export target
trap 'rm -rf "$scratch" "/dev/shm/cts.$segment" "/dev/shm/cts.$segment"-*' EXIT
trap 'echo "$script: line $LINENO failed, in ${FUNCNAME[*]:-main}: $BASH_COMMAND" >&2' ERR

fail() {
    echo "$script: $*" >&2
    exit 1
}

expect() {
    [[ $2 == "$3" ]] || fail "$1: expected \"$3\", found \"$2\""
}

# Whether an optional tool is there. CI must have them all.
has() {
    command -v "$1" >/dev/null && return
    [[ -z ${CI:-} ]] || fail "$1 is missing"
    echo "$script: skipping the check that needs $1" >&2
    return 1
}

# A board and a GPU queue, with the ctsd and cts-cli on PATH. The arguments run examples/c/board.c.
do_the_main_job() {
    ctsd init "$segment"
    cts-cli -s "$segment" label shell one
    expect "the C example" "$("$@" "$segment" c two)" $'shell\tone\nc\ttwo'
    cts-cli -s "$segment" label shell three
    expect "the board" "$(cts-cli -s "$segment" scan)" $'c\ttwo\nshell\tthree'
    ctsd check "$segment" >/dev/null
    ctsd destroy "$segment"

    local lock=(cts-cli lock --permits 4 --take 2 "$segment" --)
    expect "the second job's permits" "$("${lock[@]}" "${lock[@]}" printenv CTS_PERMIT 2>/dev/null)" 2,3
    ctsd destroy "$segment"
}
