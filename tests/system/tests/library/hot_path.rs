//! What operations never do: allocate, call the kernel, wait, or write another's pages.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use cts::{Config, Guest, Lock, Member, Register};
use cts_system::{Process, Scratch, Step, Traced, have};
use nix::libc;
use nix::sys::resource::{Resource, setrlimit};
use nix::sys::signal::Signal::{self, SIGSEGV, SIGSYS};
use nix::sys::wait::WaitStatus;

use crate::{FORMATS, LONG, assert_sound, board, labelled, shown};

/// Each way through label and scan: first calls, renewals, news from a peer, none, and an error.
fn operations(segment: &str) -> impl FnMut() + use<> {
    let mut members = ["a", "b", "c"].map(|name| Member::attach(segment, name).unwrap());
    let mut guest = Guest::attach(segment).unwrap();
    let mut register = Register::<[u8; 256]>::attach(segment, "register").unwrap();
    move || {
        for turn in 0..70_000 {
            members[0].label(b"often").unwrap();
            if !(600..69_000).contains(&turn) {
                let member = &mut members[turn % 3];
                member.label(b"in turn").unwrap();
                assert!(member.label(&[0; 257]).is_err());
                let newest = member.scan().unwrap().iter().last().unwrap();
                assert!(newest.data() == b"in turn" && newest.member().len() == 1);
                assert!(guest.scan().unwrap().len() == guest.scan().unwrap().len());
                register.write(&[7; 256]).unwrap();
                assert!(register.read().unwrap() == Some([7; 256]));
            }
        }
    }
}

/// Uncontended turns, beside a holder of the other permit and a handle that is idle.
fn turns(lock: &str) -> impl FnMut() + use<> {
    let mut locks = [(); 3].map(|()| Lock::open_with_permits(lock, 2).unwrap());
    grown(move || {
        let [first, second, _idle] = &mut locks;
        (0..70_000).for_each(|_| first.acquire().unwrap().release().unwrap());
        let _held = first.acquire().unwrap();
        drop(second.try_acquire().unwrap().unwrap());
        drop(second.acquire_timeout(std::time::Duration::MAX).unwrap().unwrap());
    })
}

/// Runs `load` until a segment with memory on demand has what it needs for it.
fn grown(mut load: impl FnMut()) -> impl FnMut() {
    (0..4).for_each(|_| load());
    load
}

/// Each format, with rare renewals and with constant ones.
fn reserved_segments() -> impl Iterator<Item = Scratch> {
    let config = |format| [65_536, 1].map(|ticks| Config::new().format(format).ticks(ticks));
    FORMATS.into_iter().flat_map(config).map(Scratch::segment)
}

fn growing_segment() -> Scratch {
    Scratch::segment(Config::new().slots(1024).ticks(100))
}

#[test]
fn operations_and_uncontended_turns_do_not_allocate() {
    reserved_segments().for_each(|segment| assert_eq!(allocations(operations(&segment)), 0));
    assert_eq!(allocations(grown(operations(&growing_segment()))), 0);
    assert_eq!(allocations(turns(&Scratch::name())), 0);
    assert_ne!(allocations(|| drop(cts::list())), 0);
}

#[test]
fn operations_and_uncontended_turns_make_no_system_call() {
    // SAFETY: it only asks.
    if !have("seccomp", unsafe { libc::prctl(libc::PR_GET_SECCOMP) } >= 0) {
        return;
    }
    for segment in reserved_segments() {
        assert_eq!(death_of(|| without_the_kernel(operations(&segment))), None);
    }
    let (growing, lock) = (growing_segment(), Scratch::name());
    assert_eq!(death_of(|| without_the_kernel(grown(operations(&growing)))), None);
    assert_eq!(death_of(|| without_the_kernel(turns(&lock))), None);

    let verify = || {
        let guest = Guest::attach(&growing).unwrap();
        without_the_kernel(move || guest.verify().unwrap());
    };
    assert_eq!(death_of(verify), Some(SIGSYS));
}

#[test]
fn a_peer_goes_on_at_every_instruction_of_a_label_and_a_scan() {
    if !Traced::is_possible() {
        return;
    }
    for format in FORMATS {
        let segment = Scratch::segment(Config::new().format(format).slots(2).ticks(1));
        let mut peer = labelled(&segment, "peer", "");
        let mut slow = Traced::start(
            || labelled(&segment, "slow", "old"),
            |member| {
                member.label(b"new").unwrap();
                assert_eq!(member.scan().unwrap().len(), 2);
            },
        );
        let mut seen = Vec::new();
        while slow.step(Step::Instructions(1)) {
            peer.label(b"").unwrap();
            seen.push(shown(peer.scan().unwrap()).join(" "));
        }
        seen.dedup();
        assert_eq!(seen, ["slow=old peer=", "slow=new peer="]);
    }
}

#[test]
fn a_stray_write_to_another_slot_faults_and_harms_nobody() {
    // Only long data is lent where it lies.
    let (segment, intact) = (Scratch::segment(Config::new().data_size(LONG)), "i".repeat(LONG));
    labelled(&segment, "victim", &intact);
    let scribble = |target: &str| {
        let mut vandal = labelled(&segment, "vandal", &intact);
        let entry = vandal.scan().unwrap().iter().find(|entry| entry.member() == target).unwrap();
        // SAFETY: there is none. This is the bug under test, in a process of its own.
        unsafe { entry.data().as_ptr().cast_mut().write_volatile(b'X') };
    };
    assert_eq!(death_of(|| scribble("victim")), Some(SIGSEGV));
    assert_eq!(death_of(|| scribble("vandal")), None);
    assert_eq!(board(&segment), [format!("victim={intact}"), format!("vandal=X{}", &intact[1..])]);
    assert_sound(&segment);
}

#[test]
fn handles_share_a_mapping_in_which_only_their_own_slots_are_writable() {
    let segment = Scratch::segment(Config::new());
    let mut handles = Vec::from(["a", "b", "c"].map(|name| labelled(&segment, name, "")));
    // The dense pages, and then each slot.
    let stretches = |writable| [["r--s", "rw-s"].repeat(writable), vec!["r--s"]].concat();
    assert_eq!(access(&segment), stretches(4));
    handles.remove(1);
    assert_eq!(access(&segment), stretches(3));
    handles.iter_mut().for_each(|handle| handle.label(b"").unwrap());
    handles.clear();
    assert_eq!(access(&segment), [""; 0]);
}

/// The permissions of each stretch of the segment that this process has mapped.
fn access(segment: &str) -> Vec<String> {
    let maps = std::fs::read_to_string("/proc/self/maps").unwrap();
    let maps = maps.lines().filter(|line| line.ends_with(segment));
    maps.map(|line| line.split(' ').nth(1).unwrap().into()).collect()
}

/// The signal that kills a process that runs `body`, if any does.
fn death_of(body: impl FnOnce()) -> Option<Signal> {
    let mut process = Process::start(|| {
        setrlimit(Resource::RLIMIT_CORE, 0, 0).unwrap();
        body();
    });
    match process.wait() {
        WaitStatus::Signaled(_, signal, _) => Some(signal),
        _ => None,
    }
}

/// Runs `body` under a filter that kills the process for any system call but its exit.
fn without_the_kernel(mut body: impl FnMut()) {
    let instruction = |code: u32, k, jf| libc::sock_filter { code: code as u16, jt: 0, jf, k };
    let mut filter = [
        instruction(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, 0, 0),
        instruction(libc::BPF_JMP | libc::BPF_JEQ, libc::SYS_exit_group as u32, 1),
        instruction(libc::BPF_RET, libc::SECCOMP_RET_ALLOW, 0),
        instruction(libc::BPF_RET, libc::SECCOMP_RET_KILL_PROCESS, 0),
    ];
    let program = libc::sock_fprog { len: filter.len() as u16, filter: filter.as_mut_ptr() };
    nix::sys::prctl::set_no_new_privs().unwrap();
    // SAFETY: the kernel only copies the program.
    let result = unsafe { libc::prctl(libc::PR_SET_SECCOMP, libc::SECCOMP_MODE_FILTER, &program) };
    assert_eq!(result, 0);
    body();
    std::mem::forget(body);
}

/// How many times this thread allocates while it runs `body`.
fn allocations(mut body: impl FnMut()) -> usize {
    let before = ALLOCATIONS.get();
    body();
    ALLOCATIONS.get() - before
}

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

struct Counting;

// SAFETY: it hands everything on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(block, layout) }
    }
}
