//! Members, guests and observers.

use std::time::Instant;

use pyo3::prelude::*;
use pyo3::types::{PyString, PyTuple};

use crate::entry::{Copies, Entry, Found, age};
use crate::error::{Error, Result};
use crate::interpreter::{ask_schedulers, is_in_greenlet};
use crate::wait::{SLICE, aside};
use crate::{Guarded, arguments};

enum Handle {
    Member(cts::Member),
    Guest(cts::Guest),
    Observer(cts::Observer),
}

impl Handle {
    fn scan(&mut self) -> cts::Result<cts::Scan<'_>> {
        match self {
            Self::Member(member) => member.scan(),
            Self::Guest(guest) => guest.scan(),
            Self::Observer(observer) => observer.scan(),
        }
    }

    fn latest(&mut self) -> cts::Result<Option<cts::Entry<'_>>> {
        match self {
            Self::Member(member) => member.latest(),
            Self::Guest(guest) => guest.latest(),
            Self::Observer(observer) => observer.latest(),
        }
    }

    fn verify(&self) -> cts::Result<()> {
        match self {
            Self::Member(member) => member.verify(),
            Self::Guest(guest) => guest.verify(),
            Self::Observer(observer) => observer.verify(),
        }
    }
}

pub fn closed() -> Error {
    Error::misuse("this handle is closed; make a new one")
}

/// What a `Member`, a `Guest` and an `Observer` share. As a context manager, it closes on leaving.
#[pyclass(frozen, subclass, module = "cts._native")]
pub struct Reader {
    /// The name of the segment.
    #[pyo3(get)]
    segment: String,
    open: Guarded<Option<(Handle, Copies)>>,
}

impl Reader {
    fn new(segment: String, handle: Handle) -> PyClassInitializer<Self> {
        Self { segment, open: Guarded::new(Some((handle, Copies::default()))) }.into()
    }

    fn scan_with_states(&self, py: Python<'_>) -> Result<Vec<Py<Entry>>> {
        let watcher = cts::Watcher::open(&self.segment)?;
        let mut open = self.open.lock(py);
        let (handle, _) = open.as_mut().ok_or_else(closed)?;
        // The watcher went by the name, which has to mean the handle's segment still.
        handle.verify()?;
        let copy = |found: cts::Entry<'_>| {
            let state = Some(watcher.state(&found)?.to_string());
            Ok(Entry::new(py, found.member(), found.data(), found.slot(), state, age(&found)))
        };
        let entries: Vec<_> = handle.scan()?.iter().map(copy).collect::<Result<_>>()?;
        drop(open);
        entries.into_iter().map(|entry| Ok(Py::new(py, entry)?)).collect()
    }

    fn object(&self, py: Python<'_>, found: Found) -> Result<Py<Entry>> {
        let entry = match found {
            Found::Unchanged(entry) => return Ok(entry),
            Found::New(entry) => Py::new(py, entry)?,
        };
        let member = entry.get().member.to_str(py)?;
        if let Some((_, copies)) = &mut *self.open.lock(py) {
            copies.remember(py, &entry, member);
        }
        Ok(entry)
    }
}

#[pymethods]
impl Reader {
    /// Return each member's latest data, oldest first. It never waits for a writer.
    ///
    /// With `states`, each entry also says whether its member is attached, detached or dead, at
    /// the cost of a few system calls for each.
    #[pyo3(signature = (*, states=false))]
    fn scan(&self, py: Python<'_>, states: bool) -> Result<Vec<Py<Entry>>> {
        if states {
            return self.scan_with_states(py);
        }
        let mut open = self.open.lock(py);
        let (handle, copies) = open.as_mut().ok_or_else(closed)?;
        let found: Vec<_> = handle.scan()?.iter().map(|found| copies.of(py, found)).collect();
        drop(open);
        found.into_iter().map(|found| self.object(py, found)).collect()
    }

    /// Return the entry that a scan would list last, or None if nobody has labelled.
    fn latest(&self, py: Python<'_>) -> Result<Option<Py<Entry>>> {
        let mut open = self.open.lock(py);
        let (handle, copies) = open.as_mut().ok_or_else(closed)?;
        let found = handle.latest()?.map(|found| copies.of(py, found));
        drop(open);
        found.map(|found| self.object(py, found)).transpose()
    }

    /// Raise `Unlinked` or `Destroyed` unless the name still leads to this handle's segment.
    fn verify(&self, py: Python<'_>) -> Result<()> {
        Ok(self.open.lock(py).as_ref().ok_or_else(closed)?.0.verify()?)
    }

    /// Detach. A member's last label stays in scans. Closing twice does no harm.
    fn close(&self, py: Python<'_>) {
        *self.open.lock(py) = None;
    }

    fn __enter__(this: Bound<'_, Self>) -> Result<Bound<'_, Self>> {
        let is_open = this.get().open.lock(this.py()).is_some();
        if is_open { Ok(this) } else { Err(closed()) }
    }

    #[pyo3(signature = (*_exception))]
    fn __exit__(&self, py: Python<'_>, _exception: &Bound<'_, PyTuple>) {
        self.close(py);
    }
}

/// A handle that labels and scans under a name. Threads can share it.
///
/// A new name gets a free slot, and a known one carries on where its last handle stopped. It
/// raises `Busy` if a live handle still has the name after `timeout` seconds (None is for ever), and
/// `Full` if no slot is left.
#[pyclass(frozen, extends = Reader, module = "cts")]
pub struct Member {
    /// The member's name.
    #[pyo3(get)]
    name: String,
    /// The member's slot, as scans report it.
    #[pyo3(get)]
    slot: usize,
    /// The most bytes that a label can carry in this segment.
    #[pyo3(get)]
    data_size: usize,
}

#[pymethods]
impl Member {
    #[new]
    #[pyo3(signature = (segment, name, *, timeout=Some(0.0)))]
    #[pyo3(text_signature = "(segment, name, *, timeout=0.0)")]
    fn new(
        py: Python<'_>,
        segment: String,
        name: String,
        timeout: Option<f64>,
    ) -> Result<PyClassInitializer<Self>> {
        let (timeout, start) = (arguments::timeout(timeout)?, Instant::now());
        let member = loop {
            let (left, names) =
                (timeout.saturating_sub(start.elapsed()), (segment.clone(), name.clone()));
            let attach = move || cts::Member::attach(&names.0, &names.1);
            match aside(py, move || cts::wait_while_busy(left.min(SLICE), attach)) {
                Err(Error::Library(busy))
                    if busy.kind() == cts::ErrorKind::Busy && left > SLICE => {}
                attached => break attached?,
            }
            py.check_signals()?;
            if is_in_greenlet(py)? {
                ask_schedulers(py, "let_others_run")?;
            }
        };
        let this = Self { name, slot: member.slot(), data_size: member.data_size() };
        Ok(Reader::new(segment, Handle::Member(member)).add_subclass(this))
    }

    /// Publish `data`, later than every label that finished before this call. It never waits.
    fn label(this: &Bound<'_, Self>, data: &Bound<'_, PyAny>) -> Result<()> {
        let data = arguments::bytes(data)?;
        match &mut *this.as_super().get().open.lock(this.py()) {
            Some((Handle::Member(member), _)) => Ok(member.label(data.as_bytes())?),
            _ => Err(closed()),
        }
    }

    fn __repr__(this: &Bound<'_, Self>) -> String {
        let [segment, name] = [&this.as_super().get().segment, &this.get().name]
            .map(|it| PyString::new(this.py(), it));
        format!("cts.Member({segment:?}, {name:?})")
    }
}

/// A handle without a name, which only scans. Threads can share it.
///
/// Guests have a few slots of their own. It raises `Busy` while all of them are taken.
#[pyclass(frozen, extends = Reader, module = "cts")]
pub struct Guest;

#[pymethods]
impl Guest {
    #[new]
    fn new(py: Python<'_>, segment: String) -> Result<PyClassInitializer<Self>> {
        let name = segment.clone();
        let guest = aside(py, move || cts::Guest::attach(&name))?;
        Ok(Reader::new(segment, Handle::Guest(guest)).add_subclass(Self))
    }

    fn __repr__(this: &Bound<'_, Self>) -> String {
        format!("cts.Guest({:?})", PyString::new(this.py(), &this.as_super().get().segment))
    }
}

/// A handle that scans with read permission alone. It takes no slot, so there can be any number.
///
/// It copies all data, and tries again if a writer got in the way. It raises `Busy` if a member
/// writes for a second without a pause. Threads can share it.
#[pyclass(frozen, extends = Reader, module = "cts")]
pub struct Observer;

#[pymethods]
impl Observer {
    #[new]
    fn new(py: Python<'_>, segment: String) -> Result<PyClassInitializer<Self>> {
        let observer = py.detach(|| cts::Observer::attach(&segment))?;
        Ok(Reader::new(segment, Handle::Observer(observer)).add_subclass(Self))
    }

    fn __repr__(this: &Bound<'_, Self>) -> String {
        format!("cts.Observer({:?})", PyString::new(this.py(), &this.as_super().get().segment))
    }
}
