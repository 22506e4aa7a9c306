//! What the user may have meant.

use clap::error::ContextKind;
use clap::error::ErrorKind::{InvalidSubcommand, UnknownArgument};
use cts::{ErrorKind, Escaped, Kind};

/// Each command, and the subcommands that only it has.
const SUBCOMMANDS: [(&str, &[&str]); 2] = [
    (
        "ctsd",
        &[
            "init", "list", "status", "check", "resize", "disable", "enable", "destroy", "prune",
            "serve",
        ],
    ),
    (
        "cts-cli",
        &["label", "scan", "latest", "watch", "forget", "lock", "flock", "queue", "propose"],
    ),
];

/// Advice for a slip that comes from mixing up the two commands.
pub(crate) fn mix_up(program: &str, error: &clap::Error) -> Option<String> {
    match error.kind() {
        InvalidSubcommand => other_command(&error.get(ContextKind::InvalidSubcommand)?.to_string()),
        UnknownArgument => other_naming(program, error),
        _ => None,
    }
}

fn other_command(typed: &str) -> Option<String> {
    let (command, _) = SUBCOMMANDS.into_iter().find(|(_, own)| own.contains(&typed))?;
    Some(format!("`{typed}` belongs to the other command; run `{command} {typed}`"))
}

/// `ctsd` names a segment by an argument, and `cts-cli` by a flag.
fn other_naming(program: &str, error: &clap::Error) -> Option<String> {
    let typed = error.get(ContextKind::InvalidArg)?.to_string();
    let is_segment = || cts::info(&typed).is_ok_and(|info| info.kind == Kind::Timestamps);
    let advice = match (program, typed.as_str()) {
        ("ctsd", "-s" | "--segment") => "the name stands alone, as in `ctsd status jobs`",
        ("cts-cli", _) if is_segment() => "put `-s` before the name of a segment",
        _ => return None,
    };
    Some(format!("unexpected argument '{}'; {advice}", Escaped(typed.as_bytes())))
}

impl crate::Failure {
    /// If segment `name` was not found and another's name is close to it, says so.
    pub fn suggest_near(self, name: &str) -> Self {
        if self.kind != Some(ErrorKind::NotFound) {
            return self;
        }
        let names = cts::list().unwrap_or_default();
        let Some(near) = nearest(name, &names) else { return self };
        let near = Escaped(near.as_bytes());
        Self {
            message: self.message.map(|text| format!("{text}; or did you mean \"{near}\"?")),
            ..self
        }
    }
}

/// Case, spaces at the ends and the prefix of a segment's file count for nothing. Beyond those, it
/// allows for one slip in every four characters, up to two.
fn nearest<'a>(typed: &str, names: &'a [String]) -> Option<&'a str> {
    let plain =
        |name: &str| name.trim().trim_start_matches('/').trim_start_matches("cts.").to_lowercase();
    let wanted = plain(typed);
    let slips = wanted.chars().count().div_ceil(4).min(2);
    let others = names.iter().filter(|&name| name != typed);
    let distances = others.map(|name| (strsim::osa_distance(&wanted, &plain(name)), name.as_str()));
    distances.filter(|&(distance, _)| distance <= slips).min().map(|(_, name)| name)
}

#[cfg(test)]
mod tests {
    use super::nearest;

    #[test]
    fn a_slip_is_near_and_another_word_is_not() {
        let names = ["gpu", "jobs", "workers"].map(String::from);
        for typed in ["jbos", "job", "jobss", "JOBS", "jobs ", "cts.jobs", "/jpbs"] {
            assert_eq!(nearest(typed, &names), Some("jobs"), "{typed}");
        }
        assert_eq!(nearest("wrokres", &names), Some("workers"));
        for typed in ["default", "x", "logs2", "jobs"] {
            assert_eq!(nearest(typed, &names), None, "{typed}");
        }
    }
}
