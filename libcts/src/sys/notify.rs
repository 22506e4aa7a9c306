//! Waking watchers.
