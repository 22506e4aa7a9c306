//! What the kernel tells of a process.

use std::fs;
use std::time::Duration;

use nix::time::{ClockId, clock_gettime};
use nix::unistd::Pid;

/// The value in the first line of a file that reads `name: value`.
pub fn field(path: &str, name: &str) -> Option<String> {
    let text = fs::read_to_string(path).ok()?;
    let mut fields = text.lines().filter_map(|line| line.split_once(':'));
    fields.find(|(key, _)| key.trim() == name).map(|(_, value)| value.trim().to_owned())
}

fn status(pid: Pid, name: &str) -> String {
    field(&format!("/proc/{pid}/status"), name).expect("a living process")
}

pub fn is_asleep(pid: Pid) -> bool {
    status(pid, "State").starts_with('S')
}

pub fn page_table_bytes(pid: Pid) -> u64 {
    1024 * status(pid, "VmPTE").trim_end_matches(" kB").parse::<u64>().expect("a number")
}

pub fn cpu_time(pid: Pid) -> Duration {
    ClockId::pid_cpu_clock_id(pid).and_then(clock_gettime).expect("a living process").into()
}

/// How much of this process's address space is given to a file in `/dev/shm`.
pub fn mapped_bytes(inode: u64) -> u64 {
    let address = |text| u64::from_str_radix(text, 16).expect("an address");
    let maps = fs::read_to_string("/proc/self/maps").expect("/proc");
    let mut total = 0;
    for line in maps.lines() {
        if let [range, _, _, _, number, path, ..] = line.split_whitespace().collect::<Vec<_>>()[..]
            && path.starts_with("/dev/shm/")
            && number.parse() == Ok(inode)
        {
            let (start, end) = range.split_once('-').expect("a range");
            total += address(end) - address(start);
        }
    }
    total
}
