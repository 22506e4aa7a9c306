//! First-come-first-served l-exclusion: a bakery whose numbers are labels.
//!
//! A *label* is a bounded timestamp of [`timestamps`](crate::protocol::timestamps), which is Haldar
//! and Vitányi's system. One that begins after another has finished is the later, for good.
//!
//! A request passes a wait-free *doorway*: it raises its ticket, labels, and notes which other
//! tickets are raised. Those requests are its *predecessors*, until each has ended or proves to
//! have the later label. It is *admitted* when K permits are enough for the holders, for its
//! predecessors and for itself. Then it takes its permits, and when it leaves it wakes whoever is
//! admitted next.
//!
//! Of any that are admitted together, take the one with the latest label. Each of the others raised
//! its ticket before that label was finished, or its own would be later. So all were noted, none
//! could be struck off, and there are permits for them all.
//!
//! Labels alone decide the order. The *control block*, which every user writes, adds what a lock
//! needs beyond labels. Nothing in it is ever locked, so a process that stops or dies in the
//! middle of any step blocks nobody for long. A waiter whose heartbeat stops is *passed over*: it
//! keeps its label, but is not counted until it runs again. Too many may then be admitted for a
//! moment, so in the end a compare-and-swap on each permit keeps two holders apart.
//!
//! Start with [`request`], then [`wait`]. Each module uses only those below it.
//!
//! | Module | Job |
//! |---|---|
//! | [`admin`] | resizing, and taking permits out of service |
//! | [`wait`] | spinning and parking until the request is granted |
//! | [`request`] | a request's steps: arrive, check, leave |
//! | [`reaper`] | ending the requests of the dead, and passing over the stopped |
//! | [`doorway`] | taking a place in the order, and who is ahead of it |
//! | [`wake`] | whom to wake |
//! | [`admission`] | who may enter, and how far back the others are |
//! | [`permits`], [`capacity`] | taking and returning permits, and how many there are |
//! | [`heartbeat`], [`arrival`] | the words that a waiter publishes |
//! | [`control`], [`host`] | access to the control block and to the kernel |
//! | [`ticket`] | the word that says whether a slot has a request |
//! | [`backoff`], [`tuning`] | how long to spin and to park, and every tuning constant |

pub mod admin;
pub mod admission;
pub mod arrival;
pub mod backoff;
pub mod capacity;
pub mod control;
pub mod doorway;
pub mod heartbeat;
pub mod host;
pub mod permits;
pub mod reaper;
pub mod request;
pub mod ticket;
pub mod tuning;
pub mod wait;
pub mod wake;
