//! A register of many words with one writer. Its readers spin while that writer is inside it.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU64, fence};

use bytemuck::Zeroable;

use super::Data;

/// Data, and a stamp of at most `N` words.
#[derive(Zeroable)]
#[repr(C, align(128))]
pub struct SeqLock<const N: usize> {
    sequence: AtomicU64,
    data: [AtomicU64; 8],
    pub stamp: [AtomicU64; N],
}

impl<const N: usize> SeqLock<N> {
    #[inline]
    pub fn write(&self, stamp: &[u64], data: &Data) {
        let sequence = self.sequence.load(Relaxed);
        self.sequence.store(sequence + 1, Relaxed);
        fence(Release);
        self.data.iter().zip(data).for_each(|(word, &value)| word.store(value, Relaxed));
        self.stamp.iter().zip(stamp).for_each(|(word, &value)| word.store(value, Relaxed));
        self.sequence.store(sequence + 2, Release);
    }

    #[inline]
    pub fn read(&self, stamp: &mut [u64], data: &mut Data) {
        loop {
            let sequence = self.sequence.load(Acquire);
            self.data.iter().zip(&mut *data).for_each(|(word, value)| *value = word.load(Relaxed));
            self.stamp
                .iter()
                .zip(&mut *stamp)
                .for_each(|(word, value)| *value = word.load(Relaxed));
            fence(Acquire);
            if sequence.is_multiple_of(2) && self.sequence.load(Relaxed) == sequence {
                return;
            }
            std::hint::spin_loop();
        }
    }
}
