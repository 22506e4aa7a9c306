//! `serve` as a server: requests, slow clients, starting and ending.

use std::io::ErrorKind::{Interrupted, WouldBlock};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::{Duration, Instant};

use cts::Config;
use cts_system::{Run, Scratch, ctsd};
use nix::fcntl::{FcntlArg, fcntl};
use nix::sys::signal::Signal;

use crate::server::{SERVE, Server, address, exchange, get};
use crate::support::{after, segment};

#[test]
fn each_request_gets_its_status() {
    let server = Server::of(&Scratch::name());
    let long = format!("GET /healthz HTTP/1.1\r\nX: {}\r\n\r\n", "x".repeat(20_000));
    let many = format!("GET /healthz HTTP/1.1\r\n{}\r\n", "X: x\r\n".repeat(101));
    for (request, status) in [
        ("GET /healthz HTTP/1.0\r\n\r\n", 200),
        ("GET /metrics?a=b HTTP/1.1\r\n\r\n", 200),
        ("GET http://localhost:9287/metrics HTTP/1.1\r\n\r\n", 200),
        ("GET HTTP://[::1]/healthz?a=/b HTTP/1.1\r\n\r\n", 200),
        ("GET /healthz?from=http://localhost/other HTTP/1.1\r\n\r\n", 200),
        ("GET http://localhost?/metrics HTTP/1.1\r\n\r\n", 404),
        ("GET http://localhost/other/metrics HTTP/1.1\r\n\r\n", 404),
        ("GET /other://localhost/metrics HTTP/1.1\r\n\r\n", 404),
        ("GET /other HTTP/1.1\r\n\r\n", 404),
        ("POST /metrics HTTP/1.1\r\nContent-Length: 99999999999\r\n\r\nbody", 405),
        ("hello\r\n\r\n", 400),
        (&long, 431),
        (&many, 431),
    ] {
        let response = exchange(server.address, request);
        assert!(response.starts_with(&format!("HTTP/1.1 {status} ")), "{request}: {response}");
    }
    let head = exchange(server.address, "HEAD /metrics HTTP/1.1\r\n\r\n");
    assert!(head.contains("text/plain; version=0.0.4") && head.ends_with("\r\n\r\n"), "{head}");
    assert_eq!(get(server.address, "/healthz"), "ok\n");
}

/// Clients that say nothing, stop halfway, or never read or close.
fn idlers(server: &Server, count: usize) -> Vec<TcpStream> {
    let requests = ["", "GET /metr", "GET /metrics HTTP/1.1\r\n\r\n"];
    let idler = |request: &&str| {
        let mut stream = TcpStream::connect(server.address).unwrap();
        stream.write_all(request.as_bytes()).unwrap();
        stream
    };
    requests.iter().cycle().take(count).map(idler).collect()
}

#[test]
fn idle_clients_hold_up_neither_another_client_nor_the_rounds_nor_the_end() {
    let segment = Scratch::name();
    let mut server = Server::of(&segment);
    let mut idlers = idlers(&server, 99);
    assert_eq!(get(server.address, "/healthz"), "ok\n");
    // That answer did not wait for the idlers to time out: the last one can still finish.
    let mut slow = idlers.swap_remove(97);
    slow.write_all(b"ics HTTP/1.1\r\n\r\n").unwrap();
    assert!(std::io::read_to_string(slow).unwrap().contains("cts_segment_up"));

    Config::new().create(&segment).unwrap();
    server.await_log(1, "found");
    server.process.signal(Signal::SIGTERM);
    assert_eq!(server.process.wait().code(), Some(0));
}

#[test]
fn running_out_of_descriptors_does_not_stop_it() {
    let server = Server::start(after("ulimit -n 16", &SERVE).arg(&*Scratch::name()));
    let _idlers = idlers(&server, 40);
    assert_eq!(get(server.address, "/healthz"), "ok\n");
}

#[test]
fn a_client_that_trickles_is_cut_off() {
    let server = Server::of(&Scratch::name());
    let start = Instant::now();
    let mut stream = TcpStream::connect(server.address).unwrap();
    stream.set_read_timeout(Some(Duration::from_millis(200))).unwrap();
    let is_open = |_: &_| {
        let read = stream.write_all(b"A").and_then(|()| stream.read(&mut [0]));
        read.is_err_and(|error| matches!(error.kind(), WouldBlock | Interrupted))
    };
    assert!((0..300).take_while(is_open).count() < 300);
    assert!(start.elapsed() > Duration::from_secs(9), "it was cut off before its time");
}

#[test]
fn a_full_log_pipe_stops_neither_scrapes_nor_the_end() {
    let segment = Scratch::name();
    let (reader, mut writer) = std::io::pipe().unwrap();
    let capacity = fcntl(&writer, FcntlArg::F_GETPIPE_SZ).unwrap() as usize;
    let mut process = ctsd(&SERVE).arg(&*segment).stderr(writer.try_clone().unwrap()).start();
    let address = address(&BufReader::new(&reader).lines().next().unwrap().unwrap());
    writer.write_all(&vec![0; capacity]).unwrap();

    Config::new().create(&segment).unwrap();
    for _ in 0..10 {
        assert!(get(address, "/metrics").contains("cts_segment_slots{"));
        std::thread::sleep(Duration::from_millis(10));
    }
    process.signal(Signal::SIGINT);
    assert_eq!(process.wait().code(), Some(0));
}

#[test]
fn what_it_cannot_start_with_is_refused_at_once() {
    let (segment, taken) = (segment(), TcpListener::bind("127.0.0.1:0").unwrap());
    let taken = taken.local_addr().unwrap().to_string();
    let serve = |listen: &str, more: &[&str]| {
        ctsd(&["serve", &segment, "--listen", listen]).args(more).finish()
    };
    serve(&taken, &[]).expect_failure(75, &[&taken, "another port"]);
    serve("127.0.0.1", &[]).expect_failure(64, &["a port"]);
    serve("127.0.0.1:0", &["--interval", "0"]).expect_failure(64, &["0.01"]);
    serve("127.0.0.1:0", &["a/b"]).expect_failure(64, &["slash"]);
}
