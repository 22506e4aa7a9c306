//! Ways for one writer to share its latest 64 bytes with one reader.

use std::hint::black_box;

use super::cts::Cts;
use super::{Contender, Member, System, read};

pub trait Register: Contender + Sized {
    fn new() -> Self;

    /// It comes before the reader, and has written once.
    fn writer(&self) -> impl FnMut() + use<Self>;

    fn reader(&self) -> impl FnMut() + use<Self>;
}

impl Register for Cts {
    fn new() -> Self {
        Self::create(1)
    }

    fn writer(&self) -> impl FnMut() + use<> {
        let mut member = self.member(0);
        member.publish();
        move || member.publish()
    }

    fn reader(&self) -> impl FnMut() + use<> {
        let mut guest = self.guest();
        move || _ = black_box(read(guest.latest()))
    }
}
