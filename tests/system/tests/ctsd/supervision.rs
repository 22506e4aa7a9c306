//! What `serve` logs and repairs.

use std::fs;
use std::os::unix::fs::FileExt;

use cts::{Config, Guest, Lock, Member, SlotState};
use cts_system::{
    Flag, Process, Scratch, Step, Traced, at_every, ctsd, idle, products, until, with_private_shm,
};
use nix::sys::signal::Signal;

use crate::server::{SERVE, Server, get};
use crate::support::{die_in_a_write, file, holder, record, segment, slot};

#[test]
fn it_logs_a_segments_life_once_and_in_order() {
    let segment = Scratch::name();
    let server = Server::of(&segment);
    Config::new().create(&segment).unwrap();
    let process = holder(&segment, "w");
    let (first, second) = (process.pid(), std::process::id());
    server.await_log(1, "joined");
    process.kill();
    server.await_log(1, "died");
    server.await_metric(&format!("cts_deaths_total{{segment=\"{}\"}} 1", &*segment));
    let member = Member::attach(&segment, "w").unwrap();
    server.await_log(1, "attached");
    drop(member);
    server.await_log(1, "detached");
    cts::destroy(&segment).unwrap();
    server.await_log(1, "removed");

    let log = server.log().replace(&format!("segment \"{}\": ", &*segment), "");
    let story = [
        "found (timestamps)",
        &format!("member \"w\" joined (pid {first})"),
        &format!("member \"w\" died (pid {first})"),
        &format!("member \"w\" attached (pid {second})"),
        &format!("member \"w\" detached (pid {second})"),
        "removed",
    ];
    assert_eq!(log.lines().skip(1).collect::<Vec<_>>(), story);
}

#[test]
fn it_misses_no_death_in_a_crash_loop_between_two_looks() {
    let segment = segment();
    (0..2).for_each(|_| holder(&segment, "w").kill());
    drop(Member::attach(&segment, "w").unwrap());
    let server = Server::of(&segment);
    server.await_log(1, "2 earlier processes in slot 0 died");
    server.await_metric(&format!("cts_deaths_total{{segment=\"{}\"}} 2", &*segment));

    server.while_stopped(|| {
        (0..3).for_each(|_| holder(&segment, "w").kill());
        drop(Member::attach(&segment, "w").unwrap());
    });
    server.await_log(1, "member \"w\" died and was restarted 3 times");
    let labels = format!("segment=\"{}\"", &*segment);
    server.await_metric(&format!("cts_deaths_total{{{labels}}} 5"));
    server.await_metric(&format!("cts_member_deaths_total{{{labels},member=\"w\",slot=\"0\"}} 5"));
}

#[test]
fn a_death_is_not_laid_on_the_next_name_in_the_slot() {
    let segment = segment();
    holder(&segment, "old").kill();
    let server = Server::of(&segment);
    server.await_log(1, "member \"old\" died");
    cts::forget(&segment, "old").unwrap();
    server.await_log(1, "forgotten");
    let _new = Member::attach(&segment, "new").unwrap();
    server.await_log(1, "member \"new\" joined");
    cts::force_destroy(&segment).unwrap();
    server.await_log(1, "removed");
    assert_eq!(server.log().matches("died").count(), 1, "{}", server.log());
}

#[test]
fn it_logs_a_forgotten_member_and_a_replaced_segment() {
    let [segment, replacement] = [segment(), segment()];
    drop(Member::attach(&segment, "old").unwrap());
    let server = Server::of(&segment);
    server.await_log(1, "joined");
    cts::forget(&segment, "old").unwrap();
    server.await_log(1, "member \"old\" was forgotten");
    fs::rename(replacement.path(), segment.path()).unwrap();
    server.await_log(2, "found");
    assert!(server.log().contains("removed"));
}

#[test]
fn it_logs_a_death_in_a_lock_and_leaves_the_news_for_the_next_holder() {
    let (lock, ready) = (Scratch::name(), Flag::default());
    let server = Server::of(&lock);
    let process = Process::start(|| {
        let mut lock = Lock::open(&lock).unwrap();
        let _guard = lock.acquire().unwrap();
        ready.raise();
        idle()
    });
    until("it holds the lock", || ready.is_raised());
    process.kill();
    server.await_log(1, "the process in slot 0 died");
    assert!(!server.log().contains("joined"));
    assert!(Lock::open(&lock).unwrap().acquire().unwrap().holder_died());
}

#[test]
fn it_finishes_an_interrupted_write() {
    let segment = segment();
    die_in_a_write(&segment, "writer");
    assert!(slot(&segment, "writer").interrupted);

    let server = Server::of(&segment);
    server.await_log(1, "finished the interrupted write of member \"writer\"");
    server.await_metric(&format!("cts_repairs_total{{segment=\"{}\"}} 1", &*segment));
    let slot = slot(&segment, "writer");
    assert_eq!((slot.interrupted, slot.labelings, slot.state), (false, 1, SlotState::Died));
    assert_eq!(Guest::attach(&segment).unwrap().latest().unwrap().unwrap().data(), b"held");
    assert_eq!(cts::check(&segment).unwrap(), []);
}

#[test]
fn a_repair_stopped_or_killed_at_any_system_call_fails_no_successor() {
    at_every(Step::SystemCall, |advance| {
        let segment = segment();
        die_in_a_write(&segment, "writer");
        let repair = advance(Traced::start(|| (), |()| drop(cts::repair(&segment).unwrap())))?;
        let started = Flag::default();
        let successor = Process::start(|| {
            started.raise();
            Member::attach(&segment, "writer").unwrap().label(b"next").unwrap();
        });
        until("the successor has started", || started.is_raised());
        // Time to meet the stopped repair.
        std::thread::sleep(std::time::Duration::from_millis(5));
        repair.kill();
        successor.join();
        assert_eq!(slot(&segment, "writer").labelings, 2);
        Some(())
    });
}

#[test]
fn a_repair_that_fails_is_logged_and_counted_once() {
    // In this format a head is the start of its record.
    let segment = Scratch::segment(Config::new().format(2));
    die_in_a_write(&segment, "writer");
    // The current label's buffer is now out of range.
    file(&segment).write_all_at(&[0xff; 2], record(&segment, "writer") + 4).unwrap();
    let server = Server::of(&segment);
    server.await_log(1, "cannot finish an interrupted write: the segment is damaged");
    for (round, name) in ["a", "b", "c"].into_iter().enumerate() {
        drop(Member::attach(&segment, name).unwrap());
        server.await_log(round + 2, "joined");
    }
    server.await_metric(&format!("cts_failed_repairs_total{{segment=\"{}\"}} 1", &*segment));
}

#[test]
fn it_maps_no_segment_and_so_outlives_a_truncation() {
    let segment = segment();
    die_in_a_write(&segment, "writer");
    let mut server = Server::of(&segment);
    server.await_log(1, "finished");
    let maps = fs::read_to_string(format!("/proc/{}/maps", server.process.0.id())).unwrap();
    assert!(!maps.contains("/dev/shm/cts."), "{maps}");

    let (file, whole) = (file(&segment), fs::read(segment.path()).unwrap());
    for (round, len) in [0, 100, 4096, whole.len() as u64 / 2].into_iter().enumerate() {
        file.set_len(len).unwrap();
        server.await_log(round + 1, "cannot be read");
        server.await_metric(&format!("cts_segment_up{{segment=\"{}\"}} 0", &*segment));
        file.write_all_at(&whole, 0).unwrap();
        server.await_log(round + 2, "found");
    }
    assert_eq!(get(server.address, "/healthz"), "ok\n");
    server.process.signal(Signal::SIGTERM);
    assert_eq!(server.process.wait().code(), Some(0));
}

#[test]
fn with_no_names_it_supervises_every_segment_past_any_junk() {
    products();
    with_private_shm("size=16m", || {
        fs::write("/dev/shm/cts.a-junk", "junk").unwrap();
        nix::unistd::mkfifo("/dev/shm/cts.a-fifo", nix::sys::stat::Mode::S_IRWXU).unwrap();
        std::os::unix::fs::symlink("cts.a-junk", "/dev/shm/cts.a-link").unwrap();
        let server = Server::start(&mut ctsd(&SERVE));
        let segments = [segment(), segment()];
        segments.iter().for_each(|segment| die_in_a_write(segment, "writer"));
        server.await_log(2, "finished the interrupted write");
        drop(segments);
        server.await_log(2, "removed");
        until("their metrics are gone", || !server.metrics().contains("test-"));
        assert_eq!(server.log().matches("cannot be read").count(), 3, "{}", server.log());
    });
}
