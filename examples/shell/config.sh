#!/bin/sh
# Shared configuration in a register: any member replaces the settings, and a reader always gets
# the newest, whole. The settings are one line of text.
#
#     ./config.sh tuning admin 8 500
#     ./config.sh tuning
set -eu

usage() {
    echo 'usage: config.sh SEGMENT [MEMBER WORKERS TIMEOUT_MS]' >&2
    exit 64
}

case $# in
4)
    for number in "$3" "$4"; do
        case $number in '' | *[!0-9]* | 0?*) usage ;; esac
    done
    ctsd init --exist-ok "$1"
    cts-cli -s "$1" label -- "$2" "$3 $4"
    ;;
1)
    settings=$(cts-cli -s "$1" latest)
    printf '%d workers, timeout %d ms\n' "${settings% *}" "${settings#* }"
    ;;
*) usage ;;
esac
