//! Errors as Rust programs use them.

use std::error::Error as _;
use std::io;

use cts::{Action, Config, ErrorKind, Guest, Member};
use cts_system::{Process, Scratch};
use nix::errno::Errno;
use nix::sys::resource::{Resource, setrlimit};

#[test]
fn the_systems_error_is_the_source_and_survives_a_clone() {
    let segment = Scratch::segment(Config::new());
    Process::start(|| {
        setrlimit(Resource::RLIMIT_NOFILE, 3, 3).unwrap();
        let error = Guest::attach(&segment).unwrap_err();
        for error in [error.clone(), error] {
            let source = error.source().unwrap().downcast_ref::<io::Error>().unwrap();
            assert_eq!(
                [source.raw_os_error(), error.raw_os_error()],
                [Some(Errno::EMFILE as i32); 2]
            );
        }
    })
    .join();
    let missing = Guest::attach(&Scratch::name()).unwrap_err();
    assert_eq!(missing.raw_os_error(), Some(Errno::ENOENT as i32));
}

#[test]
fn an_io_error_has_the_nearest_kind_and_gives_the_error_back() {
    let segment = Scratch::segment(Config::new());
    let _first = Member::attach(&segment, "a").unwrap();
    let busy = Member::attach(&segment, "a").unwrap_err();
    assert!(busy.source().is_none() && busy.raw_os_error().is_none());
    let converted = io::Error::from(busy.clone());
    assert_eq!(
        (converted.kind(), converted.to_string()),
        (io::ErrorKind::ResourceBusy, busy.to_string())
    );
    assert_eq!(converted.downcast::<cts::Error>().unwrap().kind(), ErrorKind::Busy);
}

#[test]
fn remedies_are_data_that_a_front_end_words() {
    let segment = Scratch::segment(Config::new());
    let _member = Member::attach(&segment, "a").unwrap();
    let error = cts::destroy(&segment).unwrap_err();
    let remedies = error.remedies();
    let advised: Vec<_> = remedies.iter().map(|it| (it.action(), it.segment().unwrap())).collect();
    assert_eq!(advised, [(Action::Status, &*segment), (Action::ForceDestroy, &*segment)]);
    let worded = error.worded(|remedy| format!("<{:?}>", remedy.action()));
    assert!(
        worded.ends_with("stop the processes that <Status> shows, or run <ForceDestroy>"),
        "{worded}"
    );
}

#[test]
fn an_error_crosses_threads_and_panics() {
    fn is<T: Send + Sync + Unpin + std::panic::UnwindSafe + std::panic::RefUnwindSafe>(_: &T) {}
    let error = Guest::attach("").unwrap_err();
    is(&error);
    assert_eq!(std::thread::spawn(move || error.kind()).join().unwrap(), ErrorKind::InvalidName);
}
