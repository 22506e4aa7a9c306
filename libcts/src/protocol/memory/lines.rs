//! Copying data as atomic words, for a reader that may race with the writer.

use bytemuck::{Pod, Zeroable};

use super::{Address, Cells, LINE, Memory};

/// The words in one.
pub const WORDS: usize = LINE / size_of::<u64>();

/// Private memory with the alignment that data has in a segment.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct CacheLine([u64; WORDS]);

impl CacheLine {
    /// Copies the line that starts with the word `first`.
    #[inline(always)]
    pub fn load(memory: impl Memory, first: Address<u64>) -> Self {
        let cells = memory.cells(first.row(WORDS));
        Self(std::array::from_fn(|i| cells.load(i)))
    }
}

/// Stores the first `limit` of `bytes` in the words at `to`, and pads the last with zeros. The limit
/// is whole lines, and a constant that has the loop unrolled.
#[inline(always)]
pub fn store_words(memory: impl Memory, to: Address<u64>, bytes: &[u8], limit: usize) {
    let (lines, rest) = bytes.as_chunks::<LINE>();
    for i in 0..limit / LINE {
        let Some(line) = lines.get(i) else { break };
        let cells = memory.cells(to.nth(i * WORDS).row(WORDS));
        for (i, &word) in line.as_chunks().0.iter().enumerate() {
            cells.store(i, u64::from_ne_bytes(word));
        }
    }
    if rest.is_empty() || bytes.len() > limit {
        return;
    }
    let cells = memory.cells(to.nth(lines.len() * WORDS).row(WORDS));
    let (words, tail) = rest.as_chunks();
    for (i, &word) in words.iter().enumerate() {
        cells.store(i, u64::from_ne_bytes(word));
    }
    if !tail.is_empty() {
        let little_endian = tail.iter().rfold(0, |word, &byte| word << 8 | u64::from(byte));
        cells.store(words.len(), u64::from_le(little_endian));
    }
}
