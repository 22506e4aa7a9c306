//! Completions and manual pages, made from the same definitions as `--help`.

use std::path::{Path, PathBuf};
use std::{fs, io};

use clap::{Command, Subcommand};
use clap_complete::Shell;
use clap_mangen::Man;

use crate::{Failure, Outcome, print};

#[derive(Subcommand)]
pub enum SelfDescription {
    /// Print a completion script for a shell
    #[command(
        after_long_help = "Examples:\n  source <(cts-cli completions bash)\n  ctsd completions fish | source"
    )]
    Completions {
        /// The shell
        shell: Shell,
    },
    /// Write the manual pages into a directory
    #[command(hide = true)]
    Manual { directory: PathBuf },
}

impl SelfDescription {
    pub fn run(self, command: Command) -> Outcome {
        match self {
            Self::Completions { shell } => print(completions(&command, shell)),
            Self::Manual { directory } => write_manual(command, &directory).map_err(|cause| {
                Failure::new(Failure::OUTPUT, format!("cannot write the manual pages: {cause}"))
            }),
        }
    }
}

fn completions(command: &Command, shell: Shell) -> String {
    let name = command.get_name();
    // The generator spells a dash in the name in two ways for bash, and so completes no flag.
    let stand_in = if shell == Shell::Bash { name.replace('-', "_") } else { name.into() };
    // It also offers hidden subcommands, so it gets a copy without them.
    let mut visible = Command::new(&*stand_in.clone().leak())
        .version(env!("CARGO_PKG_VERSION"))
        .args(command.get_arguments())
        .subcommands(command.get_subcommands().filter(|subcommand| !subcommand.is_hide_set()));
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut visible, &stand_in, &mut script);
    String::from_utf8_lossy(&script).replace(&format!(" {stand_in}\n"), &format!(" {name}\n"))
}

/// Writes a page for `command` and one for each of its subcommands.
///
/// Each one's long help ends with its examples, and that of `command` then with the exit codes.
fn write_manual(command: Command, directory: &Path) -> io::Result<()> {
    let mut command = command.disable_help_subcommand(true);
    command.build();
    let (_, exit_codes) = examples_and_exit_codes(&command);
    let subcommands = command.get_subcommands().filter(|subcommand| !subcommand.is_hide_set());
    for page in subcommands.chain([&command]) {
        let (examples, own_codes) = examples_and_exit_codes(page);
        let exit_codes = if own_codes.is_empty() { exit_codes.clone() } else { own_codes };
        let page = Man::new(page.clone().after_long_help(exit_codes))
            .source(concat!("cts ", env!("CARGO_PKG_VERSION")));
        let mut roff = Vec::new();
        page.render(&mut roff)?;
        let roff = String::from_utf8_lossy(&roff).replace(".SH EXTRA", ".SH \"EXIT STATUS\"");
        let examples = format!(".SH EXAMPLES\n.nf\n{}.fi\n", verbatim(&examples));
        let see_also = ".SH \"SEE ALSO\"\n.BR ctsd (1),\n.BR cts\\-cli (1)\n";
        fs::write(directory.join(page.get_filename()), roff + &examples + see_also)?;
    }
    Ok(())
}

fn examples_and_exit_codes(command: &Command) -> (String, String) {
    let ending = command.get_after_long_help().map(ToString::to_string).unwrap_or_default();
    let (examples, exit_codes) =
        ending.split_at(ending.find("Exit codes:").unwrap_or(ending.len()));
    (examples.trim_start_matches("Examples:\n").trim_end().into(), exit_codes.into())
}

/// Lines of shell as roff that can still be pasted once it is typeset.
fn verbatim(text: &str) -> String {
    const ESCAPES: [(&str, &str); 6] = [
        ("\\", r"\e"),
        ("-", r"\-"),
        ("'", r"\(aq"),
        ("`", r"\(ga"),
        ("~", r"\(ti"),
        ("^", r"\(ha"),
    ];
    let text =
        ESCAPES.iter().fold(text.to_owned(), |text, (plain, roff)| text.replace(plain, roff));
    text.lines().map(|line| format!("\\&{}\n", line.strip_prefix("  ").unwrap_or(line))).collect()
}
