//! Names, in the fixed-size form in which a segment keeps them.

use std::sync::atomic::Ordering::Relaxed;

use crate::protocol::memory::{Address, Memory};

/// 1 to 63 bytes of UTF-8 without control characters, padded with zeros. It is a C string too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Name {
    words: [u64; 8],
    len: usize,
}

impl Name {
    pub const MAX_LEN: usize = 63;

    /// What the members of locks and decisions are called, and a stand-in for no name yet.
    pub const ANONYMOUS: Self =
        Self { words: [u64::from_ne_bytes(*b"-\0\0\0\0\0\0\0"), 0, 0, 0, 0, 0, 0, 0], len: 1 };

    /// Checks `bytes`. The error completes the sentence "The name ...".
    pub fn new(bytes: &[u8]) -> Result<Self, &'static str> {
        match str::from_utf8(bytes) {
            Err(_) => Err("is not UTF-8"),
            Ok("") => Err("is empty"),
            Ok(text) if text.len() > Self::MAX_LEN => Err("is too long"),
            Ok(text) if text.chars().any(char::is_control) => Err("has a control character"),
            Ok(_) => {
                let mut words = [0; 8];
                bytemuck::bytes_of_mut(&mut words)[..bytes.len()].copy_from_slice(bytes);
                Ok(Self { words, len: bytes.len() })
            }
        }
    }

    /// The name that `words` spell, if it is valid.
    pub fn from_words(words: [u64; 8]) -> Option<Self> {
        let mut parts = bytemuck::bytes_of(&words).split(|&byte| byte == 0);
        Self::new(parts.next()?).ok()
    }

    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        &bytemuck::bytes_of(&self.words)[..self.len]
    }

    /// The name and the zeros after it.
    #[inline]
    pub fn as_c_bytes(&self) -> &[u8] {
        bytemuck::bytes_of(&self.words)
    }

    #[inline]
    pub fn as_str(&self) -> &str {
        str::from_utf8(self.as_bytes()).expect("a name is checked when it is made")
    }

    #[cold]
    pub fn load(memory: impl Memory, at: Address<u64>) -> Option<Self> {
        Self::from_words(std::array::from_fn(|i| memory.load(at.nth(i))))
    }

    #[cold]
    pub fn store(&self, memory: impl Memory, at: Address<u64>) {
        for (i, &word) in self.words.iter().enumerate() {
            memory.store(at.nth(i), word, Relaxed);
        }
    }

    /// Whether this name is stored at `at`. It reads no further than the terminating zero.
    #[inline]
    pub fn is_at(&self, memory: impl Memory, at: Address<u64>) -> bool {
        for (i, &word) in self.words[..self.len / size_of::<u64>() + 1].iter().enumerate() {
            if memory.load(at.nth(i)) != word {
                return false;
            }
        }
        true
    }
}
