//! The output of `list` and `status`.

use cts::{SlotState, SlotStatus, Status};
use cts_command::words::{self, group, memory, user};
use cts_command::{Format, table};

use crate::json;
use crate::survey::{self, Survey};

pub fn list(survey: &Survey, format: Format) -> String {
    if format.json {
        return json::list(survey);
    }
    let rows = survey.iter().map(|(name, status)| match status {
        Ok(status @ Status { info, members, .. }) => [
            words::name(name),
            info.kind.to_string(),
            format!("{}/{}", members.len(), info.slots),
            survey::attached(status).to_string(),
            memory(info.bytes_used),
            format!("{:04o}", info.mode),
            user(info.uid),
        ],
        Err(error) => std::array::from_fn(|column| match column {
            0 => words::name(name),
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
        let name = slot.name.as_deref().map_or("-".into(), words::name);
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
        ("Segment", Some(words::name(&info.name))),
        ("Kind", Some(format!("{}, format {}", info.kind, info.format))),
        ("Permits", info.permits.map(|permits| permits.to_string())),
        ("Slots", Some(format!("{} of {} used", members.len(), info.slots))),
        ("Guests", Some(format!("{guests} of {} attached", info.guest_slots))),
        ("Data size", Some(format!("{} bytes", info.data_size))),
        ("Ticks", Some(info.ticks.to_string())),
        ("Memory", Some(format!("{used} of a sparse {size}"))),
        ("Owner", Some(format!("{}:{}, mode {:04o}", user(info.uid), group(info.gid), info.mode))),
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
