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
fn write_manual(command: Command, directory: &Path) -> io::Result<()> {
    let mut command = command.disable_help_subcommand(true);
    command.build();
    let exit_codes = command.get_after_long_help().cloned().unwrap_or_default();
    let subcommands = command.get_subcommands().filter(|subcommand| !subcommand.is_hide_set());
    for page in subcommands.chain([&command]) {
        let page = Man::new(page.clone().after_long_help(exit_codes.clone()))
            .source(concat!("cts ", env!("CARGO_PKG_VERSION")));
        let mut roff = Vec::new();
        page.render(&mut roff)?;
        let roff = String::from_utf8_lossy(&roff).replace(".SH EXTRA", ".SH \"EXIT STATUS\"");
        let see_also = ".SH \"SEE ALSO\"\n.BR ctsd (1),\n.BR cts\\-cli (1)\n";
        fs::write(directory.join(page.get_filename()), roff + see_also)?;
    }
    Ok(())
}
