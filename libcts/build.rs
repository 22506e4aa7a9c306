//! Gives `libcts.so` its soname.

use std::path::PathBuf;

const SONAME: &str = "libcts.so.0";

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    // Not `rustc-cdylib-link-arg`, which cargo also passes to the cdylibs of dependent crates.
    println!("cargo::rustc-link-arg=-Wl,-soname,{SONAME}");

    // A program linked with `-L target/release -lcts` asks the loader for the soname, so put that
    // name beside the library. It is a convenience: an install makes its own links.
    let out = PathBuf::from(std::env::var_os("OUT_DIR").unwrap_or_default());
    let build = out.ancestors().find(|dir| dir.ends_with("build"));
    if let Some(profile) = build.and_then(|dir| dir.parent()) {
        let _ = std::os::unix::fs::symlink("libcts.so", profile.join(SONAME));
    }
}
