//! What a scan finds, as Python's objects.

use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyString};

/// One member's latest data. It is a copy, and stays as it is.
#[pyclass(frozen, module = "cts")]
pub struct Entry {
    /// The name of the member that published the data.
    #[pyo3(get)]
    pub member: Py<PyString>,
    /// The bytes that it published.
    #[pyo3(get)]
    data: Py<PyBytes>,
    /// The member's slot. Once the member is forgotten, another can get the same number.
    #[pyo3(get)]
    slot: usize,
    /// "attached", "detached" or "died" after `scan(states=True)`, and otherwise None.
    #[pyo3(get)]
    state: Option<String>,
    /// Seconds from the label to the scan, or None unless the segment was created with `times`.
    /// Comparisons ignore it.
    #[pyo3(get)]
    age: Option<f64>,
}

type Compared<'a> = (&'a Py<PyString>, &'a Py<PyBytes>, usize, Option<&'a str>);
type Arguments<'a> = (&'a Py<PyString>, &'a Py<PyBytes>, usize, Option<&'a str>, Option<f64>);

impl Entry {
    fn compared(&self) -> Compared<'_> {
        (&self.member, &self.data, self.slot, self.state.as_deref())
    }
}

#[pymethods]
impl Entry {
    #[new]
    #[pyo3(signature = (member, data, slot, state=None, age=None))]
    pub fn new(
        py: Python<'_>,
        member: &str,
        data: &[u8],
        slot: usize,
        state: Option<String>,
        age: Option<f64>,
    ) -> Self {
        let (member, data) = (PyString::new(py, member).unbind(), PyBytes::new(py, data).unbind());
        Self { member, data, slot, state, age }
    }

    fn __getnewargs__(&self) -> Arguments<'_> {
        (&self.member, &self.data, self.slot, self.state.as_deref(), self.age)
    }

    fn __eq__(&self, other: &Self, py: Python<'_>) -> PyResult<bool> {
        self.compared().into_pyobject(py)?.eq(other.compared())
    }

    fn __hash__(&self, py: Python<'_>) -> PyResult<isize> {
        self.compared().into_pyobject(py)?.hash()
    }

    fn __repr__(&self, py: Python<'_>) -> String {
        let (member, data, slot) = (self.member.bind(py), self.data.bind(py), self.slot);
        let state = self.state.as_ref().map_or(String::new(), |it| format!(", state='{it}'"));
        let age = self.age.map_or(String::new(), |age| format!(", age={age:.3}"));
        format!("Entry(member={member:?}, data={data:?}, slot={slot}{state}{age})")
    }
}

pub fn age(found: &cts::Entry<'_>) -> Option<f64> {
    found.age().map(|age| age.as_secs_f64())
}

/// An entry of a scan. Making its object can start the garbage collector, and so has to wait until
/// the handle's mutex is released.
pub enum Found {
    Unchanged(Py<Entry>),
    New(Entry),
}

/// The last [`Entry`] made for each slot. Making one costs more than the scan that found it.
#[derive(Default)]
pub struct Copies(Vec<Last>);

#[derive(Default)]
struct Last {
    member: String,
    entry: Option<Py<Entry>>,
}

impl Copies {
    /// Copies as little as it can.
    pub fn of(&self, py: Python<'_>, found: cts::Entry<'_>) -> Found {
        let (slot, age) = (found.slot(), age(&found));
        let copy = self.0.get(slot).filter(|copy| copy.member == found.member());
        let Some(last) = copy.and_then(|copy| copy.entry.as_ref()) else {
            return Found::New(Entry::new(py, found.member(), found.data(), slot, None, age));
        };
        let Entry { member, data, .. } = last.get();
        let data = match data.as_bytes(py) == found.data() {
            true if age.is_none() => return Found::Unchanged(last.clone_ref(py)),
            true => data.clone_ref(py),
            false => PyBytes::new(py, found.data()).unbind(),
        };
        Found::New(Entry { member: member.clone_ref(py), data, slot, state: None, age })
    }

    pub fn remember(&mut self, py: Python<'_>, entry: &Py<Entry>, member: &str) {
        let slot = entry.get().slot;
        if self.0.len() <= slot {
            self.0.resize_with(slot + 1, Last::default);
        }
        member.clone_into(&mut self.0[slot].member);
        self.0[slot].entry = Some(entry.clone_ref(py));
    }
}
