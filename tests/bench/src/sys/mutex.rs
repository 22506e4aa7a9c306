//! A robust process-shared pthread mutex.

use std::cell::UnsafeCell;
use std::mem::MaybeUninit;

use bytemuck::Zeroable;
use nix::libc;

use super::shared::Shared;

#[repr(C)]
struct Inner<T> {
    mutex: UnsafeCell<libc::pthread_mutex_t>,
    value: UnsafeCell<T>,
}

// SAFETY: `pthread_mutex_t` is plain integers and pointers.
unsafe impl<T: Zeroable> Zeroable for Inner<T> {}
// SAFETY: the value is reached only under the mutex.
unsafe impl<T: Send> Sync for Inner<T> {}

pub struct RobustMutex<T>(Shared<Inner<T>>);

impl<T: Zeroable + Send> RobustMutex<T> {
    pub fn new() -> Self {
        let inner = Shared::<Inner<T>>::new();
        let mut attributes = MaybeUninit::uninit();
        let attributes = attributes.as_mut_ptr();
        // SAFETY: the first call initializes the attributes, and nobody uses the mutex yet.
        let results = unsafe {
            [
                libc::pthread_mutexattr_init(attributes),
                libc::pthread_mutexattr_setpshared(attributes, libc::PTHREAD_PROCESS_SHARED),
                libc::pthread_mutexattr_setrobust(attributes, libc::PTHREAD_MUTEX_ROBUST),
                libc::pthread_mutex_init(inner.mutex.get(), attributes),
            ]
        };
        assert_eq!(results, [0; 4]);
        Self(inner)
    }

    #[inline]
    pub fn with<R>(&self, section: impl FnOnce(&mut T) -> R) -> R {
        let Inner { mutex, value } = &*self.0;
        // SAFETY: the mutex is initialized, and the value is borrowed only while it is held.
        unsafe {
            match libc::pthread_mutex_lock(mutex.get()) {
                0 => {}
                libc::EOWNERDEAD => assert_eq!(libc::pthread_mutex_consistent(mutex.get()), 0),
                error => panic!("pthread_mutex_lock: {error}"),
            }
            let result = section(&mut *value.get());
            libc::pthread_mutex_unlock(mutex.get());
            result
        }
    }
}
