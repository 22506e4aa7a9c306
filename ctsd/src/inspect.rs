//! The output of `list` and `status`.

use cts::{Info, Kind, SlotState, SlotStatus, Status};
use cts_command::words::{self, group, memory, user};
use cts_command::{Format, Outcome, print, table};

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
        Err(error) => {
            let access = survey::access(name);
            let unknown = || String::from("-");
            [
                words::name(name),
                format!("({})", survey::obstacle(error)),
                unknown(),
                unknown(),
                unknown(),
                access.map_or_else(unknown, |access| format!("{:04o}", access.mode)),
                access.map_or_else(unknown, |access| user(access.uid)),
            ]
        }
    });
    table(["NAME", "KIND", "SLOTS", "ATTACHED", "MEMORY", "MODE", "OWNER"], rows)
}

pub fn status(name: &str, format: Format) -> Outcome {
    let status = cts::status(name)?;
    if format.json {
        return print(json::status(&status));
    }
    let members = status.members.iter().map(|slot| {
        row(slot, slot.name.as_deref().map_or("-".into(), words::name), slot.labelings.to_string())
    });
    let guests = status.guests.iter().map(|slot| row(slot, "(guest)".into(), "-".into()));
    let rows: Vec<_> = members.chain(guests).collect();
    if rows.is_empty() {
        return print(settings(&status));
    }
    let headings = ["SLOT", "MEMBER", "STATE", "PID", "ATTACHES", "DEATHS", "LABELS", "SCANS"];
    print(format!("{}\n{}", settings(&status), table(headings, rows)))
}

/// Only those that the user of this kind of segment can choose, or run out of.
fn settings(Status { info, members, guests, .. }: &Status) -> String {
    let guests = survey::count(guests, SlotState::Attached);
    let is_board = info.kind == Kind::Timestamps;
    let options = [("times", info.times), ("notify", info.notify), ("evict", info.evict)];
    let options: Vec<_> = options.iter().filter(|(_, is_on)| *is_on).map(|it| it.0).collect();
    let lines = [
        ("Segment", Some(words::name(&info.name))),
        ("Kind", Some(format!("{}, format {}", info.kind, info.format))),
        ("Permits", info.permits.map(|permits| permits.to_string())),
        ("Disabled", disabled(info)),
        ("Slots", Some(format!("{} of {} used", members.len(), info.slots))),
        ("Guests", is_board.then(|| format!("{guests} of {} attached", info.guest_slots))),
        ("Data size", is_board.then(|| format!("{} bytes", info.data_size))),
        ("Options", (!options.is_empty()).then(|| options.join(", "))),
        ("Memory", Some(format!("{}, {}", memory(info.bytes_used), info.memory))),
        ("Owner", Some(format!("{}:{}, mode {:04o}", user(info.uid), group(info.gid), info.mode))),
    ];
    lines.into_iter().filter_map(|(key, value)| Some(format!("{key:11}{}\n", value?))).collect()
}

fn disabled(Info { permits, disabled, .. }: &Info) -> Option<String> {
    let numbers = disabled.iter().map(usize::to_string).collect::<Vec<_>>().join(",");
    match disabled.len() {
        0 => None,
        count if Some(count) == *permits => Some(format!("all ({numbers})")),
        _ => Some(numbers),
    }
}

fn row(slot: &SlotStatus, name: String, labels: String) -> [String; 8] {
    [
        slot.slot.to_string(),
        name,
        format!("{}{}", slot.state, if slot.interrupted { " in a write" } else { "" }),
        // A lock that has shrunk keeps only its counts.
        if slot.pid == 0 { "-".into() } else { slot.pid.to_string() },
        slot.attaches.to_string(),
        slot.deaths.to_string(),
        labels,
        slot.scans.to_string(),
    ]
}
