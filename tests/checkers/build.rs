//! Makes the mutants: for each row of `mutations.rs`, an edited copy of the shipped protocol.

mod mutations;

use std::error::Error;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs};

use mutations::{MUTATIONS, Mutation};

const PROTOCOL: &str = "../../libcts/src/protocol";

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed={PROTOCOL}");
    let out = PathBuf::from(env::var("OUT_DIR")?);
    let port = fs::canonicalize("src/port.rs")?;

    let mut calls = String::new();
    for mutation in MUTATIONS {
        let Mutation { name, scenario, symptoms, .. } = mutation;
        let root = mutate(mutation, &out.join(name))?;
        writeln!(calls, "mutant!({name}, {root:?}, {port:?}, {scenario}, &{symptoms:?});")?;
    }
    Ok(fs::write(out.join("mutants.rs"), calls)?)
}

/// Writes the edited copy in `directory`, and returns the path of its root module.
fn mutate(mutation: &Mutation, directory: &Path) -> Result<PathBuf, Box<dyn Error>> {
    copy_tree(Path::new(PROTOCOL), directory)?;
    for (file, pattern, replacement) in mutation.edits {
        let text = fs::read_to_string(Path::new(PROTOCOL).join(file))?;
        if !text.contains(pattern) {
            let name = mutation.name;
            println!("cargo::error=mutations.rs: {name}: {file} no longer has `{pattern}`");
        }
        let path = directory.join(file);
        fs::write(&path, fs::read_to_string(&path)?.replace(pattern, replacement))?;
    }
    Ok(directory.join("mod.rs"))
}

fn copy_tree(from: &Path, to: &Path) -> std::io::Result<()> {
    fs::create_dir_all(to)?;
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        let copy = to.join(entry.file_name());
        if entry.file_type()?.is_dir() {
            copy_tree(&entry.path(), &copy)?;
        } else {
            fs::copy(entry.path(), copy)?;
        }
    }
    Ok(())
}
