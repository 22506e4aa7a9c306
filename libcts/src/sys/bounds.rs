//! The check before each access to a mapping.

/// Unlike `assert!`, it has the hot path prepare no message in case it fails.
#[inline(always)]
pub fn check(is_inside: bool) {
    #[cold]
    #[inline(never)]
    fn fail() -> ! {
        panic!("an access lies outside the segment")
    }
    if !is_inside {
        fail();
    }
}
