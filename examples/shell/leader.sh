#!/bin/sh
# Leader election: each candidate proposes itself, and all learn the same winner, however late they
# come. The result stands even if the winner dies, so give each term an election of its own.
#
#     for node in a b c; do ./leader.sh term-1 "$node" & done
set -eu

if [ $# -ne 2 ]; then
    echo 'usage: leader.sh ELECTION CANDIDATE' >&2
    exit 64
fi
me=$2

leader=$(cts-cli propose -- "$1" "$me")
if [ "$leader" = "$me" ]; then
    printf '%s leads\n' "$me"
else
    printf '%s follows %s\n' "$me" "$leader"
fi
