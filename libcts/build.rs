//! Refuses a target that cts cannot run on, and gives `libcts.so` its soname.

use std::env;
use std::path::PathBuf;

const SONAME: &str = "libcts.so.0";

fn main() {
    println!("cargo::rerun-if-changed=build.rs");

    // A `compile_error!` would scroll away under the errors about missing system calls.
    let target = |key| env::var(format!("CARGO_CFG_TARGET_{key}")).unwrap_or_default();
    let (system, bits) = (target("OS"), target("POINTER_WIDTH"));
    if system != "linux" || bits != "64" {
        println!(
            "cargo::error=cts needs 64-bit Linux, and this build is for {bits}-bit {system}: \
             use a Linux container or virtual machine"
        );
        return;
    }

    // Not `rustc-cdylib-link-arg`, which cargo also passes to the cdylibs of dependent crates.
    println!("cargo::rustc-link-arg=-Wl,-soname,{SONAME}");

    // A program linked with `-L target/release -lcts` asks the loader for the soname, so put that
    // name beside the library. It is a convenience: an install makes its own links.
    let out = PathBuf::from(env::var_os("OUT_DIR").unwrap_or_default());
    let build = out.ancestors().find(|dir| dir.ends_with("build"));
    if let Some(profile) = build.and_then(|dir| dir.parent()) {
        let _ = std::os::unix::fs::symlink("libcts.so", profile.join(SONAME));
    }
}
