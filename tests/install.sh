#!/bin/bash
# Installs into a temporary prefix and uses the result from outside the checkout.
# It costs one release build, which it shares with `cargo build --release`.
#
# With --crates it also builds the packaged crates, and runs `cargo install` on the last commit.

# shellcheck source=tests/support.sh
source "$(dirname "$0")/support.sh"
prefix=$scratch/prefix

run_make() {
    make --silent -C "$checkout" "$@"
}

install_by_way_of_a_stage() {
    local stage="$scratch/a stage"
    run_make
    # As under sudo: no cargo, and perhaps a strict umask.
    (umask 077 && run_make install CARGO=false PREFIX="$prefix" DESTDIR="$stage")
    [[ ! -e $prefix ]] || fail "make install wrote outside DESTDIR"
    mv "$stage$prefix" "$prefix"
    expect "files outside PREFIX" "$(find "$stage" ! -type d)" ""
    expect "files that others cannot read" "$(find "$prefix" ! -perm -o=r)" ""
    if run_make install PREFIX=relative DESTDIR="$stage/" 2>/dev/null; then
        fail "make install took a relative PREFIX"
    fi
}

build_and_run_the_c_example() {
    local -x PATH=$prefix/bin:$PATH PKG_CONFIG_LIBDIR=$prefix/lib/pkgconfig
    local shared static
    expect "the version" "ctsd $(pkg-config --modversion libcts)" "$(ctsd --version)"
    read -ra shared <<<"$(pkg-config --cflags --libs libcts)"
    read -ra static <<<"$(pkg-config --cflags --libs --static libcts)"
    # Over half of cargo's own archive is the compiler's runtime, whose size is not ours to fix.
    expect "archives of 4 MB or more" "$(find "$prefix/lib/libcts.a" -size +3999999c)" ""
    expect "archives of over 8 MiB" "$(find "$target/release/libcts.a" -size +8M)" ""
    cp "$checkout/examples/c/board.c" .
    cc board.c "${shared[@]}" -o board-shared
    # glibc warns of each function that could load a name service.
    cc -static board.c "${static[@]}" -o board-static 2>link.log || fail "$(cat link.log)"
    [[ $(readelf -d board-shared) == *"[libcts.so.0]"* ]] || fail "board-shared lacks the soname"
    # A static program can crash when it loads a name service.
    local imported
    imported=$(readelf --wide --dyn-syms "$prefix/lib/libcts.so")
    [[ ! $imported =~ getpw(uid|nam)|getgr(gid|nam)|getaddrinfo ]] ||
        fail "libcts calls ${BASH_REMATCH[0]}"

    ctsd init "$segment"
    cts-cli -s "$segment" label shell one
    expect "the shared example" "$(LD_LIBRARY_PATH=$prefix/lib ./board-shared "$segment" so two)" \
        $'shell\tone\nso\ttwo'
    expect "the static example" "$(./board-static "$segment" a three)" \
        $'shell\tone\nso\ttwo\na\tthree'
    expect "the latest data" "$(cts-cli -s "$segment" latest)" three
    ctsd check "$segment" >/dev/null
    ctsd destroy "$segment"
}

build_the_c_example_with_cmake() {
    has cmake || return 0
    local version
    version=$("$prefix/bin/ctsd" --version | cut -d' ' -f2)
    configure() {
        cmake -S "$checkout/tests/cmake" -B "$1" -DCMAKE_PREFIX_PATH="$prefix" -DWANTED="$2" &>cmake.log
    }
    ! configure too-new 99 || fail "CMake took version $version for 99"
    ! configure too-old "0.1...<$version" || fail "CMake took version $version for an earlier one"
    { configure built 0.1 && cmake --build built &>cmake.log; } || fail "$(cat cmake.log)"
    [[ $(readelf -d built/shared) == *"[libcts.so.0]"* ]] || fail "CMake's program lacks the soname"
    [[ $(readelf -d built/static) != *"[libcts"* ]] || fail "CMake's static program needs libcts.so"

    "$prefix/bin/ctsd" init "$segment"
    expect "CMake's shared example" "$(built/shared "$segment" so one)" $'so\tone'
    expect "CMake's static example" "$(built/static "$segment" a two)" $'so\tone\na\ttwo'
    "$prefix/bin/ctsd" destroy "$segment"
}

# Inlining changes the frames, so what holds for the tests' build may not for this one.
measure_the_stack_of_the_release() {
    cc -std=c99 -pthread -I"$prefix/include" "$checkout"/tests/c/*.c -L"$prefix/lib" -lcts -o suite
    LD_LIBRARY_PATH=$prefix/lib LD_BIND_NOW=1 UNKIND=1 ./suite "$segment" >/dev/null 2>suite.log ||
        fail "$(cat suite.log)"
    expect "calls that take too much stack" "$(cat suite.log)" ""
}

use_the_link_named_flock() {
    local -x PATH=$prefix/libexec/cts:$PATH
    expect "the link's target" "$(realpath "$(command -v flock)")" "$(realpath "$prefix/bin/cts-cli")"
    expect "a nested flock" "$(flock file -c 'flock -n -E 9 file true; echo $?')" 9
}

# The words after the first must complete to the first, in each shell that can be asked.
expect_completion() {
    local share=$prefix/share expected=$1 words=("${@:2}") offered
    offered=$(
        trap - ERR # compgen fails when it has nothing to offer
        # shellcheck source=/dev/null
        source "$share/bash-completion/completions/$2"
        COMP_WORDS=("${words[@]}") COMP_CWORD=$((${#words[@]} - 1))
        "$(complete -p "$2" | sed 's/.* -F \([^ ]*\).*/\1/')" "$2" "${words[-1]}" "${words[-2]}"
        echo "${COMPREPLY[*]}"
    )
    expect "bash's completion of ${words[*]}" "$offered" "$expected"
    if has fish; then
        offered=$(HOME=$scratch fish --no-config -c \
            "source $share/fish/vendor_completions.d/$2.fish; complete -C '${words[*]}'" | cut -f1)
        expect "fish's completion of ${words[*]}" "$offered" "$expected"
    fi
}

check_the_completions() {
    expect_completion init ctsd ini
    expect_completion --slots ctsd init --slo
    expect_completion "" ctsd repai
    expect_completion propose cts-cli prop
    expect_completion --permits cts-cli lock --perm
    expect_completion --segment cts-cli scan --segm
    if has zsh; then
        for command in ctsd cts-cli; do
            local script=$prefix/share/zsh/site-functions/_$command
            zsh -n "$script"
            expect "zsh's completion" "$(head -1 "$script")" "#compdef $command"
        done
    fi
}

check_the_manual() {
    for page in ctsd ctsd-serve cts-cli cts-cli-lock cts-cli-flock; do
        grep -q "^\.TH $page 1" "$prefix/share/man/man1/$page.1"
    done
}

verify_unit() {
    has systemd-analyze || return 0
    # A misspelt setting is only a warning, so look for any line about this unit.
    systemd-analyze verify --man=no "$1" 2>verify.log || fail "$(cat verify.log)"
    expect "systemd's warnings" "$(grep "${1##*/}" verify.log || true)" ""
}

check_the_supervisors_unit() {
    local unit=$prefix/lib/systemd/system/ctsd.service
    grep -qx "ExecStart=$prefix/bin/ctsd serve" "$unit"
    verify_unit "$unit"
}

run_the_documented_unit_for_a_lock() {
    local unit=$scratch/gpus-lock.service
    sed -n '/^# .*gpus-lock.service$/,/^WantedBy/p' "$checkout/docs/operating.md" |
        sed "s|/usr/local|$prefix|; s|init gpus|init $segment|; s|--group gpu|--group $(id -g)|" >"$unit"
    verify_unit "$unit"
    sed -n 's/^ExecStart=//p' "$unit" | sh
    expect "the lock's mode" "$(stat -c %a "/dev/shm/cts.$segment")" 660
    expect "its permits" "$("$prefix/bin/cts-cli" lock --take all "$segment" printenv CTS_PERMIT)" 0,1,2,3
    "$prefix/bin/ctsd" destroy "$segment"
}

check_the_licences_in_the_crates() {
    for crate in libcts cts-command cts-cli ctsd; do
        expect "the licences in $crate" \
            "$(cd "$checkout" && cargo package --quiet --list --allow-dirty -p $crate | grep ^LICENSE)" \
            $'LICENSE-APACHE\nLICENSE-MIT'
    done
}

package_and_install_the_crates() {
    (cd "$checkout" && cargo package --quiet --locked -p libcts -p cts-command -p cts-cli -p ctsd)
    git -c advice.detachedHead=false -c init.defaultBranch=main clone --quiet "$checkout" clone
    git -C clone switch --quiet --force-create tested
    cargo install --quiet --locked --git "file://$scratch/clone" --root crates \
        --target-dir crates/target ctsd cts-cli
    crates/bin/ctsd init "$segment"
    crates/bin/cts-cli -s "$segment" label cargo four
    expect "the latest data" "$(crates/bin/cts-cli -s "$segment" latest)" four
}

[[ $* == "" || $* == --crates ]] || fail "usage: tests/install.sh [--crates]"
cd "$scratch"
install_by_way_of_a_stage
build_and_run_the_c_example
build_the_c_example_with_cmake
measure_the_stack_of_the_release
use_the_link_named_flock
check_the_completions
check_the_manual
check_the_supervisors_unit
run_the_documented_unit_for_a_lock
run_make uninstall PREFIX="$prefix"
expect "files left by make uninstall" "$(find "$prefix" ! -type d)" ""
check_the_licences_in_the_crates
if [[ $* == --crates ]]; then
    package_and_install_the_crates
fi
echo "install.sh: ok"
