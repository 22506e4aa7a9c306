//! The multi-writer register.

use std::fmt;
use std::marker::PhantomData;

use bytemuck::Pod;

use crate::error::{Error, ErrorKind, Result, fail};
use crate::segment::Attachment;
use crate::timestamps::config::Config;
use crate::timestamps::handle;

/// One shared value that any member writes and anyone reads: linearizable and wait-free.
///
/// A write is a label and a read is [`latest`](crate::Member::latest), on an ordinary timestamp
/// segment whose data size is that of `T`. So C and the shell can use the same register.
///
/// To [`forget`](crate::forget) the last writer brings back the value before its own.
///
/// ```
/// use cts::{Config, Register};
/// # let name = &format!("doc-register-{}", std::process::id());
///
/// Register::<[u32; 2]>::create(name, Config::new())?;
/// Register::<[u32; 2]>::attach(name, "a")?.write(&[640, 480])?;
/// Register::<[u32; 2]>::attach(name, "b")?.write(&[800, 600])?;
/// assert_eq!(Register::<[u32; 2]>::guest(name)?.read()?, Some([800, 600]));
/// # cts::destroy(name)?;
/// # Ok::<(), cts::Error>(())
/// ```
///
/// A value must mean the same in every process, so it cannot have pointers or padding:
///
/// ```compile_fail,E0277
/// cts::Register::<String>::guest("name");
/// ```
pub struct Register<T> {
    attachment: Box<Attachment>,
    value: PhantomData<fn(T) -> T>,
}

impl<T: Pod> Register<T> {
    /// Creates a segment for values of this type unless it exists, and returns whether it did.
    /// The size of `T` replaces the data size in `config`.
    pub fn create(segment: &str, config: Config) -> Result<bool> {
        config.data_size(size_of::<T>()).create_if_missing(segment)
    }

    /// Attaches as a member, to write and read.
    ///
    /// # Errors
    ///
    /// [`Mismatch`](ErrorKind::Mismatch) if the segment was made for another size of value.
    /// Otherwise as for [`Member::attach`](crate::Member::attach).
    pub fn attach(segment: &str, member: &str) -> Result<Self> {
        Self::open(segment, Some(member))
    }

    /// Attaches as a [`Guest`](crate::Guest), only to read.
    ///
    /// # Errors
    ///
    /// [`Mismatch`](ErrorKind::Mismatch) as for [`attach`](Self::attach). Otherwise as for
    /// [`Guest::attach`](crate::Guest::attach).
    pub fn guest(segment: &str) -> Result<Self> {
        Self::open(segment, None)
    }

    fn open(segment: &str, member: Option<&str>) -> Result<Self> {
        let segment = handle::open(segment)?;
        let (name, found, size) = (segment.name, segment.layout.geometry.data_size, size_of::<T>());
        if found != size {
            let value = std::any::type_name::<T>();
            fail!(
                Mismatch,
                "segment {name} was made for values of {found} bytes, and `{value}` has {size}; \
                 use the type that it was made for, or another segment"
            );
        }
        Ok(Self { attachment: Box::new(handle::attach(segment, member)?), value: PhantomData })
    }

    /// Replaces the value. A guest gets [`InvalidArgument`](ErrorKind::InvalidArgument).
    #[inline]
    pub fn write(&mut self, value: &T) -> Result<()> {
        self.attachment.label(bytemuck::bytes_of(value))
    }

    /// The newest value, or `None` before the first write.
    ///
    /// # Errors
    ///
    /// [`Mismatch`](ErrorKind::Mismatch) if an untyped writer has published fewer bytes than a `T`.
    #[inline]
    pub fn read(&mut self) -> Result<Option<T>> {
        const SHORT: &str =
            "the newest value is shorter than the register's type; write a whole one";
        let value =
            self.attachment.latest()?.map(|entry| bytemuck::try_pod_read_unaligned(entry.data()));
        value.transpose().map_err(|_| Error::fixed(ErrorKind::Mismatch, SHORT))
    }

    /// As [`Member::verify`](crate::Member::verify).
    pub fn verify(&self) -> Result<()> {
        self.attachment.mapped.segment.verify()
    }
}

impl<T> fmt::Debug for Register<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let segment = self.attachment.mapped.segment.name.as_str();
        f.debug_struct("Register").field("segment", &segment).finish()
    }
}
