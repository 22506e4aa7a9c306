//! `cts-cli label`.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read};
use std::os::fd::AsFd;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use cts::{Config, Escaped, Info};
use cts_command::{Failure, Outcome, warn};

const EXAMPLES: &str = "\
Examples:
  # Say what worker-1 is doing
  cts-cli -s jobs label worker-1 'building #7'

  # Publish what another command prints
  uptime | cts-cli -s jobs label load -f -";

/// Publish data under a member's name, with a new timestamp
#[derive(clap::Args)]
#[command(after_long_help = EXAMPLES)]
pub struct Arguments {
    /// The member, which is added to the segment if it is new
    member: String,
    /// The data [default: none]; put `--` before it if it starts with a dash
    #[arg(allow_negative_numbers = true)]
    data: Option<OsString>,
    /// Read the data from a file, or from standard input for `-`
    #[arg(short, long, value_name = "PATH", conflicts_with = "data")]
    file: Option<PathBuf>,
}

/// The data is read and measured before attaching. So a slow pipe does not keep the member busy,
/// and a label that must fail does not use up a slot.
pub fn run(segment: &str, arguments: &Arguments, timeout: Duration) -> Outcome {
    let Arguments { member, data, file } = arguments;
    let info = cts::info(segment)?;
    let may_mean_input = file.is_none() && data.as_ref().is_none_or(|data| data == "-");
    let data = match file {
        Some(path) => read(path, info.data_size + 1)?,
        None => data.clone().unwrap_or_default().into_vec(),
    };
    // Attaching will say what is wrong with a segment of another kind.
    if data.len() > info.data_size && info.kind == cts::Kind::Timestamps {
        let size = if file.is_some() {
            format!("over {}", info.data_size)
        } else {
            data.len().to_string()
        };
        return Err(too_large(&size, &info));
    }
    cts::wait_while_busy(timeout, || cts::Member::attach(segment, member))?.label(&data)?;
    if may_mean_input && is_fed() {
        let (published, quiet) = match data.is_empty() {
            true => ("an empty label", ", or give \"\" as the data"),
            false => ("\"-\"", ""),
        };
        warn(format_args!("published {published}, not standard input; use `-f -` for that{quiet}"));
    }
    Ok(())
}

fn too_large(size: &str, info: &Info) -> Failure {
    let (name, limit) = (Escaped(info.name.as_bytes()), info.data_size);
    let remedy = match limit < Config::MAX_DATA_SIZE {
        true => "send less, or create a segment with a larger `ctsd init --data-size`, up to 1M",
        false => "send less, since no segment holds more",
    };
    let message =
        format!("the data is {size} bytes and segment \"{name}\" holds at most {limit}; {remedy}");
    Failure::new(Failure::BAD_DATA, message)
}

/// Unlike [`io::stdin`], this does not take a closed descriptor for an empty one.
fn standard_input() -> io::Result<File> {
    Ok(io::stdin().as_fd().try_clone_to_owned()?.into())
}

/// Whether standard input is a pipe or a file with something in it. Looking into a pipe could wait
/// for ever, or take what is meant for another command.
fn is_fed() -> bool {
    standard_input().and_then(|input| input.metadata()).is_ok_and(|input| {
        let kind = input.file_type();
        kind.is_fifo() || kind.is_socket() || (kind.is_file() && input.len() > 0)
    })
}

fn read(path: &Path, at_most: usize) -> Outcome<Vec<u8>> {
    let is_input = path.as_os_str() == "-";
    let source = if is_input { standard_input() } else { File::open(path) };
    let mut data = Vec::new();
    let Err(cause) = source.and_then(|source| source.take(at_most as u64).read_to_end(&mut data))
    else {
        return Ok(data);
    };
    let denied = cause.kind() == io::ErrorKind::PermissionDenied;
    let code = if denied { Failure::NO_PERMISSION } else { Failure::NO_INPUT };
    let path = Escaped(path.as_os_str().as_bytes());
    let message = match is_input {
        true => format!("cannot read standard input: {cause}; pipe the data in, or name a file"),
        false => format!("cannot read \"{path}\": {cause}; check the path after `--file`"),
    };
    Err(Failure::new(code, message))
}
