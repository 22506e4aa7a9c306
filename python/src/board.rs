//! Members, guests, and what they see.

use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyString, PyTuple};

use crate::error::{Error, Result};
use crate::wait::aside;
use crate::{Guarded, arguments};

/// One member's latest data. It is a copy, and stays as it is.
#[pyclass(frozen, module = "cts")]
pub struct Entry {
    /// The name of the member that published the data.
    #[pyo3(get)]
    member: Py<PyString>,
    /// The bytes that it published.
    #[pyo3(get)]
    data: Py<PyBytes>,
    /// The member's slot. Once the member is forgotten, another can get the same number.
    #[pyo3(get)]
    slot: usize,
    /// "attached", "detached" or "died" after `scan(states=True)`, and otherwise None.
    #[pyo3(get)]
    state: Option<String>,
}

type Fields<'a> = (&'a Py<PyString>, &'a Py<PyBytes>, usize, Option<&'a str>);

#[pymethods]
impl Entry {
    #[new]
    #[pyo3(signature = (member, data, slot, state=None))]
    fn new(member: &str, data: &[u8], slot: usize, state: Option<String>, py: Python<'_>) -> Self {
        let (member, data) = (PyString::new(py, member).unbind(), PyBytes::new(py, data).unbind());
        Self { member, data, slot, state }
    }

    fn __getnewargs__(&self) -> Fields<'_> {
        (&self.member, &self.data, self.slot, self.state.as_deref())
    }

    fn __eq__(&self, other: &Self, py: Python<'_>) -> PyResult<bool> {
        self.__getnewargs__().into_pyobject(py)?.eq(other.__getnewargs__())
    }

    fn __hash__(&self, py: Python<'_>) -> PyResult<isize> {
        self.__getnewargs__().into_pyobject(py)?.hash()
    }

    fn __repr__(&self, py: Python<'_>) -> String {
        let (member, data, slot) = (self.member.bind(py), self.data.bind(py), self.slot);
        let state = self.state.as_ref().map_or(String::new(), |it| format!(", state='{it}'"));
        format!("Entry(member={member:?}, data={data:?}, slot={slot}{state})")
    }
}

/// The last [`Entry`] made for each slot. Making one costs more than the scan that found it.
#[derive(Default)]
struct Copies(Vec<Option<Py<Entry>>>);

impl Copies {
    fn of(&mut self, py: Python<'_>, found: cts::Entry<'_>) -> Result<Py<Entry>> {
        let slot = found.slot();
        if self.0.len() <= slot {
            self.0.resize_with(slot + 1, || None);
        }
        let is_same_member = |last: &&Py<Entry>| last.get().member.bind(py) == found.member();
        let member = match self.0[slot].as_ref().filter(is_same_member) {
            Some(last) if last.get().data.as_bytes(py) == found.data() => {
                return Ok(last.clone_ref(py));
            }
            Some(last) => last.get().member.clone_ref(py),
            None => PyString::new(py, found.member()).unbind(),
        };
        let data = PyBytes::new(py, found.data()).unbind();
        let copy = Py::new(py, Entry { member, data, slot, state: None })?;
        Ok(self.0[slot].insert(copy).clone_ref(py))
    }
}

enum Handle {
    Member(cts::Member),
    Guest(cts::Guest),
}

impl Handle {
    fn scan(&mut self) -> cts::Result<cts::Scan<'_>> {
        match self {
            Self::Member(member) => member.scan(),
            Self::Guest(guest) => guest.scan(),
        }
    }

    fn latest(&mut self) -> cts::Result<Option<cts::Entry<'_>>> {
        match self {
            Self::Member(member) => member.latest(),
            Self::Guest(guest) => guest.latest(),
        }
    }

    fn verify(&self) -> cts::Result<()> {
        match self {
            Self::Member(member) => member.verify(),
            Self::Guest(guest) => guest.verify(),
        }
    }
}

fn closed() -> Error {
    Error::misuse("this handle is closed; make a new one")
}

/// What a `Member` and a `Guest` share. As a context manager, it closes on leaving.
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
            Ok(Py::new(py, Entry::new(found.member(), found.data(), found.slot(), state, py))?)
        };
        handle.scan()?.iter().map(copy).collect()
    }
}

#[pymethods]
impl Reader {
    /// Return each member's latest data, oldest first. It never waits.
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
        let scan = handle.scan()?;
        let mut entries = Vec::with_capacity(scan.len());
        for found in scan {
            entries.push(copies.of(py, found)?);
        }
        Ok(entries)
    }

    /// Return the entry that a scan would list last, or None if nobody has labelled.
    fn latest(&self, py: Python<'_>) -> Result<Option<Py<Entry>>> {
        let mut open = self.open.lock(py);
        let (handle, copies) = open.as_mut().ok_or_else(closed)?;
        handle.latest()?.map(|found| copies.of(py, found)).transpose()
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
/// raises `Busy` while a live handle has the name, and `Full` if no slot is left.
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
    fn new(py: Python<'_>, segment: String, name: String) -> Result<PyClassInitializer<Self>> {
        let names = (segment.clone(), name.clone());
        let member = aside(py, move || cts::Member::attach(&names.0, &names.1))?;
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

/// The part of `cts.Watcher` that looks. Python does the sleeping.
#[pyclass(frozen, subclass, module = "cts._native")]
pub struct WatcherBase(Guarded<Option<cts::Watcher>>);

#[pymethods]
impl WatcherBase {
    #[new]
    #[pyo3(signature = (segment, *, states=false))]
    fn new(segment: &str, states: bool) -> Result<Self> {
        let watcher = cts::Watcher::open(segment)?;
        Ok(Self(Guarded::new(Some(if states { watcher.with_states() } else { watcher }))))
    }

    /// Whether a scan may now differ from one made after the last call. The first call says yes.
    fn has_changed(&self, py: Python<'_>) -> Result<bool> {
        Ok(self.0.lock(py).as_mut().ok_or_else(closed)?.has_changed()?)
    }

    /// Stop watching. Closing twice does no harm.
    fn close(&self, py: Python<'_>) {
        *self.0.lock(py) = None;
    }

    /// Seconds to sleep between two looks.
    fn _pause(&self, py: Python<'_>) -> Result<f64> {
        Ok(self.0.lock(py).as_ref().ok_or_else(closed)?.pause().as_secs_f64())
    }
}
