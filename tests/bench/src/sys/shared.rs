//! Memory that forked children share.

use std::marker::PhantomData;
use std::ops::Deref;

use bytemuck::Zeroable;
use memmap2::MmapRaw;
use nix::sys::memfd::{MFdFlags, memfd_create};

/// A `T` in shared memory, all zeros at first.
pub struct Shared<T>(MmapRaw, PhantomData<T>);

impl<T: Zeroable + Sync> Shared<T> {
    pub fn new() -> Self {
        let file =
            std::fs::File::from(memfd_create("bench", MFdFlags::MFD_CLOEXEC).expect("memfd"));
        file.set_len(size_of::<T>() as u64).expect("ftruncate");
        Self(MmapRaw::map_raw(&file).expect("mmap"), PhantomData)
    }
}

impl<T> Deref for Shared<T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: the mapping is page-aligned and as large as a `T`, for which zeros are valid.
        // `T` is `Sync`, and other processes use it as other threads would.
        unsafe { &*self.0.as_ptr().cast() }
    }
}
