//! HTTP for monitoring: one GET or HEAD on each connection, with a bound on everything.
//!
//! When all places are taken, a new client displaces the oldest. So however many clients are slow
//! or silent, a prompt one is served.

use std::collections::VecDeque;
use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};
use std::{fmt, thread};

const MAX_CLIENTS: usize = 64;
const MAX_HEADERS: usize = 100;
const MAX_HEAD_BYTES: usize = 16 << 10;
/// How long a connection may last.
const TIME_LIMIT: Duration = Duration::from_secs(10);

pub const OK: &str = "200 OK";
const BAD_REQUEST: &str = "400 Bad Request";
pub const NOT_FOUND: &str = "404 Not Found";
const BAD_METHOD: &str = "405 Method Not Allowed";
const TOO_LARGE: &str = "431 Request Header Fields Too Large";
pub const UNAVAILABLE: &str = "503 Service Unavailable";

pub struct Response {
    status: &'static str,
    content_type: &'static str,
    body: String,
}

impl Response {
    pub fn ok(content_type: &'static str, body: String) -> Self {
        Self { status: OK, content_type, body }
    }

    /// One line of plain text.
    pub fn text(status: &'static str, line: impl fmt::Display) -> Self {
        Self { status, content_type: "text/plain; charset=utf-8", body: format!("{line}\n") }
    }

    fn head(&self) -> String {
        let Self { status, content_type, body } = self;
        format!(
            "HTTP/1.1 {status}\r\nContent-Type: {content_type}\r\nContent-Length: {}\r\n\
             Allow: GET, HEAD\r\nConnection: close\r\n\r\n",
            body.len()
        )
    }

    fn whole(&self) -> String {
        self.head() + &self.body
    }
}

/// Answers each request with what `respond` makes of its path, for ever.
pub fn serve(listener: TcpListener, respond: impl Fn(&str) -> Response + Clone + Send + 'static) {
    let mut clients = VecDeque::<Weak<TcpStream>>::new();
    for accepted in listener.incoming() {
        clients.retain(|client| client.strong_count() > 0);
        let started = accepted.and_then(|stream| {
            let (stream, respond) = (Arc::new(stream), respond.clone());
            clients.push_back(Arc::downgrade(&stream));
            let client = Client { stream, deadline: Instant::now() + TIME_LIMIT };
            thread::Builder::new().spawn(move || client.converse(respond))
        });
        // A failure means too few descriptors or threads, and the oldest client has one of each.
        if (started.is_err() || clients.len() > MAX_CLIENTS)
            && let Some(oldest) = clients.pop_front().and_then(|client| client.upgrade())
        {
            let _ = oldest.shutdown(Shutdown::Both);
        }
        if started.is_err() {
            thread::sleep(Duration::from_millis(10));
        }
    }
}

/// The path in a request's target, which may be a whole URL (RFC 9112, 3.2.2). Like the `Host`
/// header, the URL's host is ignored.
fn path_of(target: &str) -> &str {
    let target = target.split('?').next().unwrap_or_default();
    let is_http = |scheme: &str| ["http", "https"].iter().any(|it| it.eq_ignore_ascii_case(scheme));
    match target.split_once("://") {
        Some((scheme, rest)) if is_http(scheme) => rest.find('/').map_or("/", |at| &rest[at..]),
        _ => target,
    }
}

/// A connection on which no read or write outlasts the deadline.
struct Client {
    stream: Arc<TcpStream>,
    deadline: Instant,
}

impl Client {
    fn converse(mut self, respond: impl Fn(&str) -> Response) -> io::Result<()> {
        let reply = self.answer(respond)?;
        self.write_all(reply.as_bytes())?;
        // Closing with input unread would reset the connection, and could take the reply with it.
        self.stream.shutdown(Shutdown::Write)?;
        io::copy(&mut self, &mut io::sink()).map(drop)
    }

    fn answer(&mut self, respond: impl Fn(&str) -> Response) -> io::Result<String> {
        let (mut head, mut len) = ([0; MAX_HEAD_BYTES], 0);
        while len < head.len() {
            len += match self.read(&mut head[len..]) {
                Ok(0) => return Err(io::ErrorKind::UnexpectedEof.into()),
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => continue,
                read => read?,
            };
            let mut headers = [httparse::EMPTY_HEADER; MAX_HEADERS];
            let mut request = httparse::Request::new(&mut headers);
            match request.parse(&head[..len]) {
                Ok(httparse::Status::Partial) => continue,
                Ok(httparse::Status::Complete(_)) => {}
                Err(httparse::Error::TooManyHeaders) => break,
                Err(fault) => return Ok(Response::text(BAD_REQUEST, fault).whole()),
            }
            let path = path_of(request.path.unwrap_or_default());
            return Ok(match request.method {
                Some("GET") => respond(path).whole(),
                Some("HEAD") => respond(path).head(),
                _ => Response::text(BAD_METHOD, "use GET or HEAD").whole(),
            });
        }
        Ok(Response::text(TOO_LARGE, "send fewer or shorter headers").whole())
    }

    /// Zero once the time is up, which a socket refuses as a timeout.
    fn time_left(&self) -> Option<Duration> {
        Some(self.deadline.saturating_duration_since(Instant::now()))
    }
}

impl Read for Client {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.stream.set_read_timeout(self.time_left())?;
        (&*self.stream).read(bytes)
    }
}

impl Write for Client {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.stream.set_write_timeout(self.time_left())?;
        (&*self.stream).write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
