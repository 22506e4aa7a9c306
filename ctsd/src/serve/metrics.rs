//! The metrics. Dashboards rely on these names and labels: add, but never change.

use std::fmt;
use std::time::Duration;

use cts::SlotState::{Attached, Detached, Died};
use cts::{Info, Kind, SlotStatus, Status};
use cts_command::seconds;
use prometheus_client::collector::Collector;
pub use prometheus_client::encoding::prometheus_text::CONTENT_TYPE;
use prometheus_client::encoding::{DescriptorEncoder, EncodeMetric, prometheus_text};
use prometheus_client::metrics::MetricType::{self, Counter, Gauge};
use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::metrics::gauge::ConstGauge;
use prometheus_client::registry::Registry;

use super::load::{self, Load, Loads};
use super::supervisor::{Tallies, Tally};
use crate::survey::{Survey, count};

/// A name, which for a counter gains `_total`, a type and a help text.
type Descriptor = (&'static str, MetricType, &'static str);
type Metric<T, V = u64> = (Descriptor, fn(&T) -> V);
type Labels = Vec<(&'static str, String)>;

const UP: Descriptor = ("cts_segment_up", Gauge, "Whether the segment can be read.");
const INFO: Descriptor = ("cts_segment_info", Gauge, "The kind of the segment. Always 1.");
const STATES: Descriptor = ("cts_members", Gauge, "Member slots in use, by their state.");
const AGE: Descriptor = ("cts_member_age_seconds", Gauge, "The age of the member's label.");
const DEATHS: Descriptor = ("cts_member_deaths", Counter, "Handles in the slot that died.");

const OF_SEGMENTS: [Metric<Status>; 6] = [
    (("cts_segment_slots", Gauge, "Member slots, in use or not."), |s| s.info.slots as u64),
    (("cts_segment_used_bytes", Gauge, "Memory taken from /dev/shm."), |s| s.info.bytes_used),
    (("cts_segment_pool_symbols", Gauge, "The bound on one member's symbols in use."), |s| {
        s.info.pool as u64
    }),
    (("cts_interrupted_writes", Gauge, "Writes of the dead that are not yet finished."), |s| {
        s.members.iter().filter(|slot| slot.interrupted).count() as u64
    }),
    (("cts_guests", Gauge, "Guests that are attached."), |s| count(&s.guests, Attached) as u64),
    (("cts_guest_scans", Counter, "Scans by guests."), |s| {
        s.guests.iter().map(|slot| slot.scans).fold(0, u64::wrapping_add)
    }),
];

const OF_MEMBERS: [Metric<SlotStatus>; 5] = [
    (("cts_member_attached", Gauge, "Whether a live process holds the member."), |m| {
        (m.state == Attached).into()
    }),
    (("cts_member_attaches", Counter, "Handles that have attached to the slot."), |m| m.attaches),
    (("cts_member_labelings", Counter, "Labelings in the slot."), |m| m.labelings),
    (("cts_member_scans", Counter, "Scans in the slot."), |m| m.scans),
    (("cts_member_pool_symbols", Gauge, "Symbols in use at the last renewal."), |m| {
        m.pool_in_use as u64
    }),
];

const OF_LOCKS: [Metric<Info>; 2] = [
    (("cts_lock_permits", Gauge, "Permits, in service or not."), |i| i.permits.unwrap_or(0) as u64),
    (("cts_lock_permits_disabled", Gauge, "Permits out of service."), |i| i.disabled.len() as u64),
];

const OF_LOADS: [Metric<Load>; 2] = [
    (("cts_lock_permits_held", Gauge, "Permits that are held."), |l| l.permits_held as u64),
    (("cts_lock_waiters", Gauge, "Requests that wait in the queue."), |l| l.waiters as u64),
];

const TIMES_OF_LOADS: [Metric<Load, Duration>; 2] = [
    (("cts_lock_oldest_wait_seconds", Gauge, "The longest wait under way, or 0."), |l| {
        l.oldest_wait
    }),
    (("cts_lock_oldest_hold_seconds", Gauge, "The longest hold under way, or 0."), |l| {
        l.oldest_hold
    }),
];

const OF_TALLIES: [Metric<Tally>; 3] = [
    (("cts_deaths", Counter, "Handles in member slots that died."), |t| t.deaths.values().sum()),
    (("cts_repairs", Counter, "Writes that this supervisor has finished."), |t| t.repairs),
    (("cts_failed_repairs", Counter, "Repairs that failed."), |t| t.failed_repairs),
];

pub fn render(survey: Survey, tallies: Tallies) -> String {
    let (mut registry, mut text) = (Registry::default(), String::new());
    let loads = load::of_locks(&survey);
    registry.register_collector(Box::new(Scrape { survey, loads, tallies }));
    prometheus_text::encode(&mut text, &registry).expect("a string takes any text");
    text
}

#[derive(Debug)]
struct Scrape {
    survey: Survey,
    loads: Loads,
    tallies: Tallies,
}

impl Collector for Scrape {
    fn encode(&self, mut encoder: DescriptorEncoder) -> fmt::Result {
        let encoder = &mut encoder;
        let segments = || self.survey.values().flatten();

        let up = self.survey.iter().map(|(name, status)| (labels(name, []), status.is_ok().into()));
        family(encoder, UP, up)?;
        let kind = |s: &Status| labels(&s.info.name, [("kind", s.info.kind.to_string())]);
        family(encoder, INFO, segments().map(|s| (kind(s), 1)))?;
        for (descriptor, value) in OF_SEGMENTS {
            family(encoder, descriptor, segments().map(|s| (labels(&s.info.name, []), value(s))))?;
        }
        let states = segments().flat_map(|s| {
            [Attached, Detached, Died].map(|state| {
                let labels = labels(&s.info.name, [("state", state.to_string())]);
                (labels, count(&s.members, state) as u64)
            })
        });
        family(encoder, STATES, states)?;
        for (descriptor, value) in OF_MEMBERS {
            let members = segments().flat_map(named_members);
            family(encoder, descriptor, members.map(|(labels, slot)| (labels, value(slot))))?;
        }
        let members = segments().flat_map(named_members);
        times(encoder, AGE, members.filter_map(|(labels, slot)| Some((labels, slot.age?))))?;
        // A counter must never dip, so this one comes from the rounds, and not from this look.
        let deaths = segments().flat_map(|s| {
            let counted = |slot| self.tallies.get(&s.info.name)?.deaths.get(&slot).copied();
            named_members(s).filter_map(move |(labels, m)| Some((labels, counted(m.slot)?)))
        });
        family(encoder, DEATHS, deaths)?;
        for (descriptor, value) in OF_TALLIES {
            let tallies = self.tallies.iter();
            family(encoder, descriptor, tallies.map(|(name, t)| (labels(name, []), value(t))))?;
        }
        self.encode_locks(encoder)
    }
}

impl Scrape {
    fn encode_locks(&self, encoder: &mut DescriptorEncoder) -> fmt::Result {
        for (descriptor, value) in OF_LOCKS {
            let infos = self.survey.values().flatten().map(|status| &status.info);
            let locks = infos.filter(|info| info.kind == Kind::Lock);
            family(encoder, descriptor, locks.map(|info| (labels(&info.name, []), value(info))))?;
        }
        let loads = || self.loads.iter().map(|(name, load)| (labels(name, []), load));
        for (descriptor, value) in OF_LOADS {
            family(encoder, descriptor, loads().map(|(labels, load)| (labels, value(load))))?;
        }
        for (descriptor, value) in TIMES_OF_LOADS {
            times(encoder, descriptor, loads().map(|(labels, load)| (labels, value(load))))?;
        }
        Ok(())
    }
}

/// The counts are the slot's, so a member that comes back in another slot starts another series.
fn named_members(status: &Status) -> impl Iterator<Item = (Labels, &SlotStatus)> {
    status.members.iter().filter_map(|slot| {
        let own = [("member", slot.name.clone()?), ("slot", slot.slot.to_string())];
        Some((labels(&status.info.name, own), slot))
    })
}

fn labels<const N: usize>(segment: &str, more: [(&'static str, String); N]) -> Labels {
    [("segment", segment.to_owned())].into_iter().chain(more).collect()
}

fn family(
    encoder: &mut DescriptorEncoder,
    (name, kind, help): Descriptor,
    samples: impl Iterator<Item = (Labels, u64)>,
) -> fmt::Result {
    let mut family = encoder.encode_descriptor(name, help, None, kind)?;
    for (labels, value) in samples {
        let sample = family.encode_family(&labels)?;
        match kind {
            Counter => ConstCounter::new(value).encode(sample),
            _ => ConstGauge::new(value).encode(sample),
        }?;
    }
    Ok(())
}

/// A family of gauges in seconds.
fn times(
    encoder: &mut DescriptorEncoder,
    (name, kind, help): Descriptor,
    samples: impl Iterator<Item = (Labels, Duration)>,
) -> fmt::Result {
    let mut family = encoder.encode_descriptor(name, help, None, kind)?;
    for (labels, time) in samples {
        ConstGauge::new(seconds(time)).encode(family.encode_family(&labels)?)?;
    }
    Ok(())
}
