//! Completions and manual pages, made from the same definitions as `--help`.

use std::path::PathBuf;

use clap::{Command, Subcommand};
use clap_complete::Shell;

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
    pub fn run(self, mut command: Command) -> Outcome {
        match self {
            Self::Completions { shell } => {
                let (name, mut script) = (command.get_name().to_owned(), Vec::new());
                clap_complete::generate(shell, &mut command, name, &mut script);
                print(script)
            }
            Self::Manual { directory } => {
                clap_mangen::generate_to(command, directory).map_err(|cause| {
                    Failure::new(Failure::OUTPUT, format!("cannot write the manual pages: {cause}"))
                })
            }
        }
    }
}
