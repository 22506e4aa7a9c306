//! Compiling C against the built library.

use std::path::{Path, PathBuf};
use std::process::Command;

use cts_system::{Run, have, products, repository};
use tempfile::TempDir;

#[derive(Clone, Copy)]
pub enum Link {
    Shared,
    Static,
}

/// A compiled program. It is removed on drop.
pub struct Program(TempDir);

impl Program {
    /// Compiles C99 for the shared library. `None` means that the test is to be skipped.
    pub fn new(source: &str) -> Option<Self> {
        Self::compile(&["gcc", "-std=c99"], &[source], Link::Shared)
    }

    /// Compiles `sources`, given from the root of the repository, with no warning allowed.
    pub fn compile(compiler: &[&str], sources: &[impl AsRef<Path>], link: Link) -> Option<Self> {
        let mut command = tool(compiler[0])?;
        let program = Self(TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap());
        command.current_dir(repository()).args(&compiler[1..]);
        command.args(["-g", "-Wall", "-Wextra", "-pedantic", "-Werror", "-pthread", "-Iinclude"]);
        command.args(sources.iter().map(AsRef::as_ref)).arg("-o").arg(program.path());
        command.arg("-L").arg(products()).args(match link {
            Link::Shared => &["-lcts"][..],
            Link::Static => &["-l:libcts.a", "-ldl", "-lm", "-lrt"],
        });
        command.finish().expect_success();
        Some(program)
    }

    pub fn path(&self) -> PathBuf {
        self.0.path().join("program")
    }
}

/// A command line for an installed tool. `None` means that the test is to be skipped.
pub fn tool(name: &str) -> Option<Command> {
    let search = std::env::var_os("PATH").unwrap_or_default();
    let present = std::env::split_paths(&search).any(|directory| directory.join(name).is_file());
    have(name, present).then(|| with_products(name))
}

/// A command line for a program that finds the built library and commands as if installed.
pub fn with_products(program: impl AsRef<Path>) -> Command {
    let search = std::env::var_os("PATH").unwrap_or_default();
    let search = [products().to_owned()].into_iter().chain(std::env::split_paths(&search));
    let mut command = Command::new(program.as_ref());
    command.env("PATH", std::env::join_paths(search).unwrap()).env("LD_LIBRARY_PATH", products());
    command
}
