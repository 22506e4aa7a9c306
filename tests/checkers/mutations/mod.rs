//! The faults that the scheduler must catch. Each row becomes a test in `tests/mutants.rs`.

mod compact;
mod consensus;
mod dense;
mod lock;
mod paper;
mod timestamps;

pub struct Mutation {
    pub name: &'static str,
    /// The variant of `Scenario` that must catch it.
    pub scenario: &'static str,
    /// Only a failure with one of these counts. A mutant that makes one store more than the limit
    /// allows, say, has not thereby been found out.
    pub symptoms: &'static [&'static str],
    /// A file of the protocol, a whole expression in it, and what to evaluate in its place
    /// wherever it occurs.
    pub edits: &'static [(&'static str, &'static str, &'static str)],
}

impl Mutation {
    /// The number of the format that must show it, if it is a fault of one.
    pub fn format(&self) -> Option<u32> {
        let has = |list: &[Self]| list.iter().any(|it| it.name == self.name);
        let lists = [(paper::MUTATIONS, 1), (compact::MUTATIONS, 2), (dense::MUTATIONS, 3)];
        lists.into_iter().find(|it| has(it.0)).map(|it| it.1)
    }
}

pub fn all() -> impl Iterator<Item = &'static Mutation> {
    let core = [timestamps::MUTATIONS, paper::MUTATIONS, compact::MUTATIONS, dense::MUTATIONS];
    core.into_iter().chain([lock::MUTATIONS, consensus::MUTATIONS]).flatten()
}
