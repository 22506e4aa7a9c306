//! What segments take of `/dev/shm`, and what happens when it runs out.

use std::fs::{self, File};
use std::io::Write;
use std::os::unix::fs::FileExt;

use cts::ErrorKind::{Damaged, NoSpace};
use cts::{Config, Guest, Lock, Member, Memory};
use cts_system::{Flag, Process, Scratch, Step, Traced, at_every, expect_error, with_private_shm};
use nix::sys::mman::{MlockAllFlags, mlockall};
use nix::sys::resource::{Resource, UsageWho, getrusage, setrlimit};
use nix::sys::statvfs::statvfs;

use crate::{FORMATS, assert_sound, board, files, labelled, page_size};

/// Takes all the room that is left.
pub fn fill() {
    let mut file = File::options().create(true).append(true).open("/dev/shm/filler").unwrap();
    while file.write_all(&[0; 4096]).is_ok() {}
    assert_eq!(room(), 0);
}

fn room() -> u64 {
    statvfs("/dev/shm").unwrap().blocks_free()
}

/// Works a segment so that it touches all that it may. Readers scan in turn, each pinning other
/// buffers than the last, and every labeling renews its symbol.
fn exercise(segment: &str, members: &mut [Member]) {
    let mut guests: Vec<_> = (0..8).map(|_| Guest::attach(segment).unwrap()).collect();
    let (data, count) = (vec![1; members[0].data_size()], members.len());
    for turn in 0..3 * (count + 8) {
        for _ in 0..2 {
            members.iter_mut().for_each(|member| member.label(&data).unwrap());
        }
        let scan = match turn % (count + 8) {
            guest @ 0..8 => guests[guest].scan(),
            member => members[member - 8].scan(),
        };
        assert!(scan.unwrap().iter().filter(|entry| entry.data() == data).count() == count);
    }
}

#[test]
fn eight_members_in_120_slots_take_less_than_16_mib_and_all_of_it_when_they_attach() {
    let segment = Scratch::segment(Config::new().slots(120).ticks(1));
    let used = || cts::info(&segment).unwrap().bytes_used;
    let mut members: Vec<_> = (0..8).map(|i| labelled(&segment, &i.to_string(), "")).collect();
    let reserved = used();
    exercise(&segment, &mut members);
    assert_sound(&segment);
    println!("{reserved} bytes");
    assert!(reserved <= 16 << 20, "{reserved}");
    assert_eq!(used(), reserved);
}

#[test]
fn all_120_slots_work_in_what_they_reserve() {
    for (format, room) in [(1, "size=112m"), (2, "size=48m"), (3, "size=48m")] {
        with_private_shm(room, || {
            Config::new().format(format).slots(120).ticks(2).create("s").unwrap();
            let mut members: Vec<_> = (0..120).map(|i| labelled("s", &i.to_string(), "")).collect();
            fill();
            for _ in 0..2 {
                fastrand::shuffle(&mut members);
                members.iter_mut().for_each(|member| member.label(b"").unwrap());
                let order: Vec<_> = members.iter().map(|it| format!("{}=", it.name())).collect();
                assert_eq!(board("s"), order);
                assert_eq!(crate::shown(members[0].scan().unwrap()), order);
            }
            assert_sound("s");
        });
    }
}

#[test]
fn a_geometry_that_could_never_fit_is_refused_with_the_figure() {
    with_private_shm("size=64m", || {
        let reserved = Config::new().slots(1024).memory(Memory::Reserved).create("s");
        expect_error(reserved, NoSpace, &["MiB for 1024 members", "is 64 MiB", "on demand"]);
        let large = Config::new().slots(1024).data_size(1 << 20).create("s");
        expect_error(large, NoSpace, &["MiB for 1024 members", "less data"]);
        assert_eq!(files(), [""; 0]);
        Config::new().slots(1024).create("s").unwrap();
    });
}

#[test]
fn a_process_that_locks_its_memory_fills_no_holes() {
    for (config, limit) in [(Config::new().format(1), None), (Config::new(), Some(64 << 10))] {
        let [plain, locked] = [(); 2].map(|()| Scratch::segment(config.clone().slots(120)));
        labelled(&plain, "a", "");
        Process::start(|| {
            mlockall(MlockAllFlags::MCL_FUTURE).unwrap();
            if let Some(bytes) = limit {
                setrlimit(Resource::RLIMIT_MEMLOCK, bytes, bytes).unwrap();
            }
            labelled(&locked, "a", "");
        })
        .join();
        let [plain, locked] = [plain, locked].map(|it| cts::info(&it).unwrap().bytes_used);
        assert_eq!(plain, locked);
    }
}

#[test]
fn a_process_that_locks_its_memory_first_takes_no_fault_on_a_reserved_board() {
    let segment = Scratch::segment(Config::new().slots(4).data_size(1 << 16));
    labelled(&segment, "peer", &"p".repeat(1 << 16));
    if !cts_system::have("root, to lock all memory", nix::unistd::geteuid().is_root()) {
        return;
    }
    Process::start(|| {
        let faults = || getrusage(UsageWho::RUSAGE_SELF).unwrap().minor_page_faults();
        let data = vec![1; 1 << 16];
        mlockall(MlockAllFlags::MCL_CURRENT | MlockAllFlags::MCL_FUTURE).unwrap();
        let mut member = Member::attach(&segment, "loop").unwrap();
        let before = faults();
        for _ in 0..10 {
            member.label(&data).unwrap();
            assert!(
                member.scan().unwrap().iter().all(|entry| entry.data().iter().all(|&it| it != 0))
            );
        }
        assert_eq!(faults(), before);
    })
    .join();
}

#[test]
fn a_core_dump_leaves_the_segment_out() {
    let segment = Scratch::segment(Config::new());
    let _handles = (labelled(&segment, "a", ""), cts::Observer::attach(&segment).unwrap());
    let maps = fs::read_to_string("/proc/self/smaps").unwrap();
    let ours = maps.split(&*segment).skip(1);
    let flags: Vec<_> =
        ours.filter_map(|it| it.lines().find(|it| it.starts_with("VmFlags"))).collect();
    assert!(flags.len() > 1 && flags.iter().all(|flags| flags.contains(" dd")), "{flags:?}");
}

#[test]
fn a_proposer_without_room_says_so_and_does_not_wait_for_one_that_is_stopped() {
    with_private_shm("size=4m", || {
        let mut refusals = 0;
        at_every(Step::SystemCall, |advance| {
            let _stopped = advance(Traced::start(|| (), |()| drop(cts::propose("d", b"slow"))))?;
            if cts::info("d").is_ok() && refusals < 3 {
                fill();
                if let result @ Err(_) = cts::propose("d", b"late") {
                    expect_error(result, NoSpace, &["/dev/shm"]);
                    refusals += 1;
                }
            }
            files().iter().for_each(|file| fs::remove_file(format!("/dev/shm/{file}")).unwrap());
            Some(())
        });
        assert!(refusals == 3 || !Traced::is_possible());
    });
}

#[test]
fn creating_in_too_little_room_fails_and_leaves_nothing() {
    with_private_shm("size=64k", || {
        let before = room();
        expect_error(Config::new().data_size(65_536).create("s"), NoSpace, &["KiB", "--shm-size"]);
        assert_eq!((files(), room()), (vec![], before));
    });
    with_private_shm("size=16k", || {
        expect_error(Lock::open("s"), NoSpace, &["/dev/shm"]);
        expect_error(cts::propose("s", b""), NoSpace, &["/dev/shm"]);
        assert_eq!(files(), [""; 0]);
    });
    with_private_shm("nr_inodes=2", || {
        // The draft takes the last inode, and its second name would need another.
        expect_error(Config::new().create("s"), NoSpace, &["/dev/shm"]);
        assert_eq!(files(), [""; 0]);
    });
}

#[test]
fn when_room_runs_out_newcomers_are_refused_and_everyone_else_goes_on() {
    for (format, data_size) in
        FORMATS.map(|it| [0, 256, 5000, 65_536].map(|size| (it, size))).concat()
    {
        with_private_shm("size=16m", || {
            Config::new()
                .format(format)
                .slots(40)
                .data_size(data_size)
                .ticks(1)
                .create("s")
                .unwrap();
            let mut members: Vec<_> = ["a", "b", "c"].map(|name| labelled("s", name, "")).into();
            fill();
            expect_error(Member::attach("s", "late"), NoSpace, &["/dev/shm", "--shm-size"]);
            assert_eq!(cts::status("s").unwrap().members.len(), 3);

            // A known name needs no more room, nor does a new one in a slot that was freed.
            members.truncate(1);
            cts::forget("s", "c").unwrap();
            members.extend(["b", "d"].map(|name| labelled("s", name, "")));
            exercise("s", &mut members);
            assert_sound("s");

            fs::remove_file("/dev/shm/filler").unwrap();
            members.push(labelled("s", "late", ""));
            fill();
            exercise("s", &mut members);
        });
    }
}

#[test]
fn a_refused_newcomer_takes_no_room() {
    with_private_shm("size=8m", || {
        Config::new().slots(120).data_size(65_536).create("s").unwrap();
        let refused = (0..120).find_map(|i| {
            let before = room();
            Some((Member::attach("s", &i.to_string()).err()?.kind(), before))
        });
        assert_eq!(refused, Some((NoSpace, room())));
    });
}

#[test]
fn a_sparse_copy_gets_its_pages_or_an_error_at_attach() {
    with_private_shm("size=4m", || {
        Config::new().ticks(1).create("s").unwrap();
        drop(["a", "b"].map(|name| labelled("s", name, "")));
        cts_system::Image::read("/dev/shm/cts.s".as_ref()).write("/dev/shm/cts.copy".as_ref());
        fill();
        expect_error(Member::attach("copy", "a"), NoSpace, &[]);
        expect_error(Guest::attach("copy"), NoSpace, &[]);
        expect_error(cts::Observer::attach_preferring_guest("copy"), NoSpace, &[]);

        fs::remove_file("/dev/shm/filler").unwrap();
        let mut members = ["a", "b"].map(|name| labelled("copy", name, ""));
        fill();
        exercise("copy", &mut members);
    });
}

#[test]
fn a_damaged_buffer_number_is_an_error_even_when_there_is_no_room_for_its_pages() {
    // In the head of slot 0, then in what it has pinned for slot 1. See `docs/format.md`.
    let page = page_size();
    let records = [page, (25 + 1) * page + 960];
    let heads = [
        (1, records[0]),
        (1, records[0] + 256 + 8),
        (2, records[1]),
        (2, records[1] - 16),
        (3, page + 128),
    ];
    for ((format, offset), field) in heads.into_iter().flat_map(|head| [(head, 0), (head, 1)]) {
        with_private_shm("size=4m", || {
            Config::new().format(format).slots(120).create("s").unwrap();
            let (mut a, mut b) = (labelled("s", "a", "1"), labelled("s", "b", "2"));
            b.scan().unwrap();
            a.label(b"3").unwrap();
            drop(a);
            let (file, mut head) = (crate::damage::open("/dev/shm/cts.s"), [0; 8]);
            file.read_exact_at(&mut head, offset).unwrap();
            let shift = if format == 1 { [32, 40] } else { [38, 50] }[field];
            let head = u64::from_ne_bytes(head) | 200 << shift;
            file.write_all_at(&head.to_ne_bytes(), offset).unwrap();
            fill();

            assert!(b.scan().err().is_none_or(|error| error.kind() == Damaged));
            assert_ne!(cts::check("s").unwrap(), []);
            expect_error(Member::attach("s", "a"), Damaged, &["buffer number"]);
        });
    }
}

#[test]
fn without_room_for_another_slot_a_lock_makes_newcomers_wait_for_one() {
    with_private_shm("size=4m", || {
        let mut first = Lock::open("l").unwrap();
        let guard = first.acquire().unwrap();
        cts::propose("d", b"first").unwrap();
        fill();
        assert_eq!(cts::propose("d", b"second").unwrap(), b"first");

        let refused = Flag::default();
        let second = Process::start(|| {
            let mut lock = Lock::open("l").unwrap();
            assert!(lock.try_acquire().unwrap().is_none());
            refused.raise();
            assert!(!lock.acquire().unwrap().holder_died());
        });
        refused.wait();
        assert_eq!(cts::queue("l").unwrap().len(), 1);
        drop(guard);
        drop(first);
        second.join();
    });
}
