//! Learns which words the threads of a case share.
//!
//! A loom object must exist before the threads that use it start, and each one slows every
//! execution. Most words are constant or private while the threads run, and need none. So each
//! pass over a case's executions has objects for the words that earlier passes found shared, and
//! a pass counts only if it finds nothing new.

/// What has been seen of one word, in all executions so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Usage {
    pub offset: usize,
    pub width: usize,
    /// One bit for each thread that stores to it.
    writers: u8,
}

impl Usage {
    pub fn is_written_only_by(self, thread: usize) -> bool {
        self.writers == 1 << thread
    }
}

#[derive(Clone, Default)]
pub struct Census {
    /// By the offset of each word's first byte, with one bit for each thread that touches it.
    words: Vec<(Usage, u8)>,
}

impl Census {
    /// The words that one thread stores to and another touches, by ascending offset.
    pub fn shared(&self) -> Vec<Usage> {
        let is_shared =
            |(usage, users): &&(Usage, u8)| usage.writers != 0 && users.count_ones() > 1;
        self.words.iter().filter(is_shared).map(|&(usage, _)| usage).collect()
    }

    /// Panics if the word overlaps one of another width. Neither loom nor Rust's memory model
    /// gives a meaning to a race between the two.
    pub fn register(&mut self, offset: usize, width: usize) {
        if self.words.get(offset).is_some_and(|(usage, _)| usage.width == width) {
            return;
        }
        let end = offset + width;
        self.words.resize(self.words.len().max(end), Default::default());
        for (other, _) in &self.words[offset.saturating_sub(7)..end] {
            assert!(
                other.offset + other.width <= offset,
                "mixed widths: {width} bytes at {offset} overlap {other:?}"
            );
        }
        self.words[offset].0 = Usage { offset, width, writers: 0 };
    }

    /// Counts an access to a registered word.
    pub fn count(&mut self, offset: usize, thread: usize, is_store: bool) {
        let (usage, users) = &mut self.words[offset];
        *users |= 1 << thread;
        usage.writers |= u8::from(is_store) << thread;
    }
}

#[cfg(test)]
mod tests {
    use super::Census;

    #[test]
    #[should_panic(expected = "mixed widths")]
    fn half_of_a_known_word_is_refused() {
        let mut census = Census::default();
        census.register(8, 8);
        census.register(12, 4);
    }

    #[test]
    #[should_panic(expected = "mixed widths")]
    fn a_word_over_a_known_half_is_refused() {
        let mut census = Census::default();
        census.register(12, 4);
        census.register(8, 8);
    }
}
