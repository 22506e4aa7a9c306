//! Makes the mutants: one copy of the shipped protocol, in which each row of `mutations` has
//! switches of its own. A copy for each would take minutes to compile.

mod mutations;

use std::cmp::Reverse;
use std::error::Error;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs};

use mutations::Mutation;

const PROTOCOL: &str = "../../libcts/src/protocol";

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed={PROTOCOL}");
    let out = PathBuf::from(env::var("OUT_DIR")?);
    let copy = out.join("protocol");
    copy_tree(Path::new(PROTOCOL), &copy)?;
    add_switches(&copy)?;

    let mut code = format!("mutated_protocol!({:?});\n", copy.join("mod.rs"));
    for (number, mutation) in mutations::all().enumerate() {
        let (Mutation { name, scenario, symptoms, .. }, format) = (mutation, mutation.format());
        writeln!(code, "mutant!({name}, {number}, {scenario}, {format:?}, &{symptoms:?});")?;
    }
    Ok(fs::write(out.join("mutants.rs"), code)?)
}

fn add_switches(copy: &Path) -> std::io::Result<()> {
    let mut edits = Vec::new();
    for (number, mutation) in mutations::all().enumerate() {
        edits.extend(mutation.edits.iter().map(|&edit| (edit, number, mutation.name)));
    }
    // An expression that contains another must be found before the inner one is rewritten.
    edits.sort_by_key(|((_, original, _), ..)| Reverse(original.len()));
    for ((file, original, faulty), number, name) in edits {
        let path = copy.join(file);
        let text = fs::read_to_string(&path).unwrap_or_default();
        if !text.contains(original) {
            println!("cargo::error=mutation {name}: {file} no longer has `{original}`");
            continue;
        }
        let switch = format!("(if crate::is_on({number}) {{ {faulty} }} else {{ {original} }})");
        fs::write(&path, text.replace(original, &switch))?;
    }
    Ok(())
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
