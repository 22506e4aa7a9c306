//! Runs the shipped protocol under a seeded scheduler and under loom.
