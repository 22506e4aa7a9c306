#!/bin/sh
# A status board: publish one member's status, then list everybody's, oldest first.
#
#     ./board.sh jobs builder compiling
#     cts-cli -s jobs watch
set -eu

if [ $# -ne 3 ]; then
    echo 'usage: board.sh SEGMENT MEMBER TEXT' >&2
    exit 64
fi

ctsd init --exist-ok "$1"
cts-cli -s "$1" label -- "$2" "$3"
cts-cli -s "$1" scan
