//! Telling the user that a segment which was there already is not as asked for.

use cts::Escaped;
use nix::unistd::geteuid;

use crate::{warn, words};

/// Warns where segment `name` differs from the `mode` and the `group` that were given.
pub fn warn_of_other_access(name: &str, mode: Option<u32>, group: Option<u32>) {
    if (mode, group) == (None, None) {
        return;
    }
    // Whatever uses the segment next will say why it cannot be read.
    let Ok(found) = cts::info(name) else { return };
    let mut differences = Vec::new();
    if let Some(mode) = mode.filter(|&mode| mode != found.mode) {
        differences.push(format!("mode {:04o}, not {mode:04o}", found.mode));
    }
    if let Some(gid) = group.filter(|&gid| gid != found.gid) {
        differences.push(format!("group {}, not {}", words::group(found.gid), words::group(gid)));
    }
    // Whoever asks for a mode that others can write expects that one of them may have come first.
    let is_private = mode.is_some_and(|mode| mode & 0o022 == 0);
    if is_private && found.uid != geteuid().as_raw() {
        differences.push(format!("another owner, {}", words::user(found.uid)));
    }
    if !differences.is_empty() {
        let name = Escaped(found.name.as_bytes());
        warn(format_args!(
            "segment \"{name}\" exists with {}; it is left as it is, and chmod, chgrp or chown on \
             its file in /dev/shm can change that",
            differences.join(", and ")
        ));
    }
}
