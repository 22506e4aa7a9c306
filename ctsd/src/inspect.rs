//! The output of `list` and `status`.

use cts::{Escaped, Info, SlotState, SlotStatus, Status};
use cts_command::{Format, table};
use nix::unistd::{Gid, Group, Uid, User};

use crate::json;
use crate::survey::{self, Survey};

pub fn list(survey: &Survey, format: Format) -> String {
    if format.json {
        return json::list(survey);
    }
    let rows = survey.iter().map(|(name, status)| match status {
        Ok(status @ Status { info, members, .. }) => [
            shown(name),
            info.kind.to_string(),
            format!("{}/{}", members.len(), info.slots),
            survey::attached(status).to_string(),
            memory(info.bytes_used),
            format!("{:04o}", info.mode),
            user(info),
        ],
        Err(error) => std::array::from_fn(|column| match column {
            0 => shown(name),
            1 => format!("({})", survey::obstacle(error)),
            _ => "-".into(),
        }),
    });
    table(["NAME", "KIND", "SLOTS", "ATTACHED", "MEMORY", "MODE", "OWNER"], rows)
}

pub fn status(status: &Status, format: Format) -> String {
    if format.json {
        return json::status(status);
    }
    let Status { info, members, guests, .. } = status;
    let members = members.iter().map(|slot| {
        let name = slot.name.as_deref().map_or("-".into(), shown);
        row(slot, name, slot.labelings.to_string(), format!("{}/{}", slot.pool_in_use, info.pool))
    });
    let guests = guests.iter().map(|slot| row(slot, "(guest)".into(), "-".into(), "-".into()));
    let rows: Vec<_> = members.chain(guests).collect();
    if rows.is_empty() {
        return settings(status);
    }
    let headings =
        ["SLOT", "MEMBER", "STATE", "PID", "ATTACHES", "DEATHS", "LABELINGS", "SCANS", "POOL"];
    format!("{}\n{}", settings(status), table(headings, rows))
}

fn settings(Status { info, members, guests, .. }: &Status) -> String {
    let guests = survey::count(guests, SlotState::Attached);
    let (used, size) = (memory(info.bytes_used), memory(info.size));
    let lines = [
        ("Segment", Some(shown(&info.name))),
        ("Kind", Some(format!("{}, format {}", info.kind, info.format))),
        ("Permits", info.permits.map(|permits| permits.to_string())),
        ("Slots", Some(format!("{} of {} used", members.len(), info.slots))),
        ("Guests", Some(format!("{guests} of {} attached", info.guest_slots))),
        ("Data size", Some(format!("{} bytes", info.data_size))),
        ("Ticks", Some(info.ticks.to_string())),
        ("Memory", Some(format!("{used} of a sparse {size}"))),
        ("Owner", Some(format!("{}:{}, mode {:04o}", user(info), group(info), info.mode))),
    ];
    lines.into_iter().filter_map(|(key, value)| Some(format!("{key:11}{}\n", value?))).collect()
}

fn row(slot: &SlotStatus, name: String, labelings: String, pool: String) -> [String; 9] {
    [
        slot.slot.to_string(),
        name,
        format!("{}{}", slot.state, if slot.interrupted { " in a write" } else { "" }),
        slot.pid.to_string(),
        slot.attaches.to_string(),
        slot.deaths.to_string(),
        labelings,
        slot.scans.to_string(),
        pool,
    ]
}

fn shown(text: &str) -> String {
    Escaped(text.as_bytes()).to_string()
}

fn user(info: &Info) -> String {
    let user = User::from_uid(Uid::from_raw(info.uid)).ok().flatten();
    user.map_or_else(|| info.uid.to_string(), |user| shown(&user.name))
}

fn group(info: &Info) -> String {
    let group = Group::from_gid(Gid::from_raw(info.gid)).ok().flatten();
    group.map_or_else(|| info.gid.to_string(), |group| shown(&group.name))
}

fn memory(bytes: u64) -> String {
    let scaled = |shift: u32| bytes as f64 / (1u64 << shift) as f64;
    match bytes {
        ..0x10_0000 => format!("{:.0} KiB", scaled(10)),
        0x10_0000..0x4000_0000 => format!("{:.1} MiB", scaled(20)),
        _ => format!("{:.1} GiB", scaled(30)),
    }
}
