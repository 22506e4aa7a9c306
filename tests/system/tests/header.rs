//! The committed header is what cbindgen generates. `make header` updates it.

use cts_system::repository;

#[test]
fn the_committed_header_is_current() {
    let (library, path) = (repository().join("libcts"), repository().join("include/libcts.h"));
    let config = cbindgen::Config::from_file(library.join("cbindgen.toml")).unwrap();
    let sources = ["result", "create", "timestamps", "watch", "lock", "queue", "consensus"];
    let builder =
        sources.iter().fold(cbindgen::Builder::new().with_config(config), |builder, file| {
            builder.with_src(library.join(format!("src/ffi/{file}.rs")))
        });
    let mut generated = Vec::new();
    builder.generate().unwrap().write(&mut generated);

    if std::env::var_os("CTS_UPDATE_HEADER").is_some() {
        std::fs::write(&path, &generated).unwrap();
    }
    assert!(std::fs::read(&path).unwrap() == generated, "libcts.h is stale: run `make header`");
}
