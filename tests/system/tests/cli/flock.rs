//! `flock`, side by side with flock(1).

use std::path::Path;
use std::process::Command;

use cts_system::{Finished, Run, have, products};
use tempfile::TempDir;

/// A line of bash in an empty directory, and what it prints, followed by its exit code.
type Case = (&'static str, &'static str);

/// `held FLAG` has the kernel lock `f` for the rest of the case.
const PRELUDE: &str = "held() { exec 7>>f; flock $1 7; }";

const FORMS: &[Case] = &[
    ("flock -x f echo 'a b c'; ls", "a b c\nf\n0"),
    ("umask 027; flock f stat -c %a f", "640\n0"),
    ("echo kept >f; flock f cat f", "kept\n0"),
    ("flock . flock -w .007 . -c echo", "1"),
    ("flock -s . flock -s -w .007 . -c 'echo in'", "in\n0"),
    ("(flock -n 9 || exit 5; flock -n f true || echo held) 9>f; flock -n f true", "held\n0"),
    ("exec 4<>f; flock -n 4; flock -n f true; echo $?; flock -u 4; flock -n f true", "1\n0"),
    (">f; exec 4<f; flock 4; flock -s 4; flock -sn f true; echo $?; flock -n f true", "0\n1"),
    (
        r#"echo '[ "$FLOCKER" != "$0" ] && exec env FLOCKER="$0" flock -en "$0" "$0" "$@"
           echo "$@"; FLOCKER= "$0" again || echo once' >s; chmod +x s; ./s -w x"#,
        "-w x\nonce\n0",
    ),
    ("flock f -c 'echo $0; exit 3'", "/bin/sh\n3"),
    ("SHELL=echo flock f --command a; SHELL= flock f -c 'echo $0'", "-c a\n/bin/sh\n0"),
    ("flock 9 echo a file; ls", "a file\n9\n0"),
    ("flock -- -f echo -n -w -- --help", "-w -- --help0"),
    ("flock f sh -c 'kill -9 $$'", "137"),
    ("flock f sh -c 'kill -40 $$'", "168"),
    // What the command inherits.
    ("flock f sh -c 'readlink /proc/$$/fd/3' | grep -c /f$", "1\n0"),
    ("flock -o f sh -c 'test -e /proc/$$/fd/3 || flock -n f true'", "1"),
    ("flock f sh -c 'kill -9 $PPID; flock -n f true; echo $?' | cat", "1\n0"),
    (r#"exec flock -F f sh -c "[ \$\$ = $$ ] && flock -nE7 f true""#, "7"),
    ("trap '' PIPE; flock f sh -c 'kill -PIPE $$'", "0"),
    ("flock f sh -c 'kill -PIPE $$'", "141"),
    ("env --ignore-signal=CHLD flock f false", "1"),
    // util-linux's own tests, with a reader inside.
    ("held -s; flock --nonblock --conflict-exit-code 123 f echo no", "123"),
    ("held -s; flock --no-fork --nonblock --conflict-exit-code 123 f echo no", "123"),
    ("held -s; flock --shared f echo yes", "yes\n0"),
    ("held -s; flock --nonblock --exclusive --conflict-exit-code 123 f echo no", "123"),
    ("held -s; (sleep .1; echo out; flock -u 7) & flock --timeout 50 -E 5 f echo in", "out\nin\n0"),
    ("held -s; exec 4<>f; flock --nonblock --exclusive --conflict-exit-code 123 4", "123"),
    // The last of each kind of flag counts, and a long one can be cut short.
    ("held -s; flock -nxs f echo a; flock -nsx f echo b", "a\n1"),
    ("held -x; flock -xu f echo a", "a\n0"),
    ("held -s; flock --sh --nonb f echo a; flock --nb --conf=9 f true", "a\n9"),
    ("held -x; flock -w 1000 -w.01 -E0 f echo no; flock -w 1000 -n f true", "1"),
    ("held -x; flock --wait .05 f true", "1"),
    (
        "flock --verbose f echo a | tr -d 0-9",
        "a\nflock: getting lock took . seconds\nflock: executing echo\n0",
    ),
    ("held -x; flock --verbose -w0 f true 2>&1 | cut -d: -f2", " failed to get lock\n0"),
    (
        "held -x; flock --verbose -w.01 f true 2>&1 | cut -d: -f2",
        " timeout while waiting to get lock\n0",
    ),
    ("held -x; flock -w ' .01' -E $'\\t+5' f true", "5"),
    ("held -s; flock --s -w0x1 f echo a", "a\n0"),
    ("flock -h | grep -c -- --no-fork; flock -V | wc -l", "1\n1\n0"),
];

/// What util-linux has added since 2.38.
const NEWER_FORMS: &[Case] = &[
    ("flock --fcntl f flock --fcntl -sn f true", "1"),
    ("flock --fcntl f flock --fcntl -w.01 -E4 f true", "4"),
    ("flock --fcntl -s f flock --fcntl -sn f flock -n f echo a", "a\n0"),
    ("flock --start 1K --length 8 f flock -n --length 1024 f flock -n --start 1032 f true", "0"),
    ("flock --start 1K --length 8 f flock -n --start 0x407 f true", "1"),
    (
        "exec 4>f; flock --fcntl 4; flock -u --length 1 4; flock -n --length 1 f echo a
         (sleep .1; echo out; flock -u --fcntl 4) & flock --fcntl f echo in",
        "a\nout\nin\n0",
    ),
    ("exec 4>f; flock --fd 4 echo a; flock -n f true", "a\n1"),
    ("exec 4>f; flock --fd=4 -s -c 'flock -sn f echo a; flock -n f true'", "a\n1"),
    ("exec 4>f; flock -o --fd 4 sh -c 'test -e /proc/$$/fd/4'", "1"),
    (">f; flock --fcntl 4 4<f 2>&-", "65"),
    ("flock --start -1 f true 2>&-", "64"),
];

const MISTAKES: &[(&str, i32)] = &[
    ("", 64),
    ("-n", 64),
    ("f", 64),
    ("f -c", 64),
    ("f -c true extra", 64),
    ("-c true f", 64),
    ("-Fo f true", 64),
    ("-w soon f true", 64),
    ("-E 256 f true", 64),
    ("-E -1 f true", 64),
    ("--no f true", 64),
    ("--wrong f true", 64),
    ("--i x f true", 64),
    ("--ignored-segment x f true", 64),
    ("--shared=1 f true", 64),
    ("-E x f true", 64),
    ("-E 99999999999 f true", 64),
    ("-w", 64),
    ("-w -1 f true", 71),
    ("-- -1", 65),
    ("99", 65),
    ("no/such/file true", 66),
    ("'' true", 66),
    ("f /no/such/command", 69),
    ("-F f /no/such/command", 69),
    ("f -n true", 69),
    ("f -- true", 69),
    ("f 'echo a'", 69),
    ("f ./", 69),
];

/// Runs a line with `first` at the front of the path.
fn run(first: &Path, line: &str) -> Finished {
    let directory = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let path = format!("{}:{}", first.display(), std::env::var("PATH").unwrap());
    let mut bash = Command::new("bash");
    bash.args(["-c", &format!("{PRELUDE}\n{line}")]).current_dir(&directory);
    bash.env("PATH", path).env("SHELL", "/bin/sh").env("LC_ALL", "C").finish()
}

fn check_forms(first: &Path, forms: &[Case]) {
    for (line, expected) in forms {
        let finished = run(first, line);
        let (stdout, code) = (&finished.output.stdout, finished.output.status.code().unwrap());
        assert_eq!(
            format!("{}{code}", stdout.escape_ascii()),
            expected.replace('\n', r"\n"),
            "{finished:#?}"
        );
        assert!(finished.output.stderr.is_empty(), "{finished:#?}");
    }
}

/// Returns what is said of each mistake.
fn check_mistakes(first: &Path) -> Vec<String> {
    let complaint = |(arguments, code): &(&str, i32)| {
        let finished = run(first, &format!("flock {arguments}"));
        finished.expect_failure(*code, &[":"]);
        assert!(finished.output.stdout.is_empty(), "{finished:#?}");
        String::from_utf8(finished.output.stderr).unwrap()
    };
    MISTAKES.iter().map(complaint).collect()
}

fn link() -> TempDir {
    let directory = tempfile::tempdir().unwrap();
    std::os::unix::fs::symlink(products().join("cts-cli"), directory.path().join("flock")).unwrap();
    directory
}

#[test]
fn a_link_named_flock_meets_the_cases_in_the_words_of_util_linux() {
    let link = link();
    let ours = check_mistakes(link.path());
    check_forms(link.path(), FORMS);
    check_forms(link.path(), NEWER_FORMS);
    let version = Command::new("flock").arg("-V").output().map(|it| it.stdout).unwrap_or_default();
    if have("flock(1)", version.starts_with(b"flock from util-linux")) {
        check_forms(Path::new("/usr/bin"), FORMS);
    }
    // Later versions have other words for some mistakes.
    if version.starts_with(b"flock from util-linux 2.38") {
        assert_eq!(ours, check_mistakes(Path::new("/usr/bin")));
    }
}

#[test]
fn a_mistake_is_shown_in_text_that_cannot_drive_a_terminal() {
    for arguments in [r"$'--\e'", r"$'-\e'", r"-w $'\e' f true", r"$'\e'", r"f $'\e'"] {
        let stderr = run(link().path(), &format!("flock {arguments}")).output.stderr;
        assert!(!stderr.is_empty() && !stderr.contains(&0x1b), "{}", stderr.escape_ascii());
    }
}

#[test]
fn it_opens_a_file_on_which_the_kernel_refuses_o_creat() {
    // The setting is the host's, so a library stands in for it.
    const LINE: &str = r#"cc -shared -fPIC -x c - -o refuse.so <<C || exit
        #include <errno.h>
        #include <linux/fcntl.h>
        #include <sys/syscall.h>
        #include <unistd.h>
        int open(const char *path, int flags, int mode) {
            return flags & O_CREAT ? (errno = EACCES, -1) : syscall(SYS_openat, AT_FDCWD, path, flags);
        }
C
        >f; export LD_PRELOAD=./refuse.so; flock f true && flock missing true"#;
    run(link().path(), LINE).expect_failure(66, &["missing: Permission denied"]);
}

#[test]
fn the_subcommand_meets_the_cases() {
    let directory = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let script =
        r#"printf '#!/bin/bash\nexec "%s" flock "$@"\n' "$0" >"$1/flock"; chmod +x "$1/flock""#;
    crate::shell(script, directory.path().to_str().unwrap()).expect_success();
    check_forms(directory.path(), FORMS);
    check_mistakes(directory.path());
}
