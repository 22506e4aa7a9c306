//! `cts-cli label`.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use cts::Escaped;
use cts_command::{Failure, Outcome, wait_turn};

/// The data is read and measured before attaching. So a slow pipe does not keep the member busy,
/// and a label that must fail does not use up a slot.
pub fn run(
    segment: &str,
    member: &str,
    data: Option<OsString>,
    file: Option<PathBuf>,
    patience: Duration,
) -> Outcome {
    let info = cts::info(segment)?;
    let limit = info.data_size;
    let data = match &file {
        Some(path) => read(path, limit + 1)?,
        None => data.unwrap_or_default().into_vec(),
    };
    // Attaching will say what is wrong with a segment of another kind.
    if data.len() > limit && info.kind == cts::Kind::Timestamps {
        let size = if file.is_some() { format!("over {limit}") } else { data.len().to_string() };
        let message = format!(
            "the data is {size} bytes and segment \"{}\" holds at most {limit}; \
             send less, or create a segment with a larger `--data-size`",
            Escaped(info.name.as_bytes())
        );
        return Err(Failure::new(Failure::BAD_DATA, message));
    }
    Ok(wait_turn(patience, || cts::Member::attach(segment, member))?.label(&data)?)
}

fn read(path: &Path, at_most: usize) -> Outcome<Vec<u8>> {
    let mut data = Vec::new();
    let mut fill = |source: &mut dyn Read| source.take(at_most as u64).read_to_end(&mut data);
    let filled = match path.to_str() {
        Some("-") => fill(&mut io::stdin()),
        _ => File::open(path).and_then(|mut file| fill(&mut file)),
    };
    filled.map(|_| data).map_err(|cause| {
        let denied = cause.kind() == io::ErrorKind::PermissionDenied;
        let code = if denied { Failure::NO_PERMISSION } else { Failure::NO_INPUT };
        let path = Escaped(path.as_os_str().as_bytes());
        Failure::new(
            code,
            format!("cannot read \"{path}\": {cause}; check the path after `--file`"),
        )
    })
}
