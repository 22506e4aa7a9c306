//! The contents of a sparse file, small enough to keep, compare and commit.

use std::collections::BTreeMap;
use std::fmt;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

use nix::unistd::{Whence, lseek};

const ROW: usize = 16;

/// A file's rows of 16 bytes: those that are not all zero, and the last.
///
/// It displays as a hex dump that `xxd -r` turns back into the file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Image(BTreeMap<u64, [u8; ROW]>);

impl Image {
    /// Reads a file whose length is a whole number of rows.
    pub fn read(path: &Path) -> Self {
        let file = File::open(path).expect("a file to read");
        let last = file.metadata().expect("its length").len() - ROW as u64;
        let mut rows = BTreeMap::from([(last, [0; ROW])]);
        let mut end = 0;
        while let Ok(start) = lseek(&file, end, Whence::SeekData) {
            end = lseek(&file, start, Whence::SeekHole).expect("the end of the data");
            let mut bytes = vec![0; (end - start) as usize];
            file.read_exact_at(&mut bytes, start as u64).expect("the data");
            let found = (start as u64..).step_by(ROW).zip(bytes.as_chunks().0.iter().copied());
            rows.extend(found.filter(|(_, row)| *row != [0; ROW]));
        }
        Self(rows)
    }

    /// Reads what an image displays as.
    pub fn parse(dump: &str) -> Self {
        let row = |line: &str| {
            let (offset, bytes) = line.split_once(": ")?;
            let bytes = u128::from_str_radix(&bytes.replace(' ', ""), 16).ok()?.to_be_bytes();
            Some((u64::from_str_radix(offset, 16).ok()?, bytes))
        };
        Self(dump.lines().map(|line| row(line).expect("a row of a hex dump")).collect())
    }

    /// Makes a new file with these contents, and holes elsewhere.
    pub fn write(&self, path: &Path) -> File {
        let file = File::create_new(path).expect("a new file");
        for (&offset, row) in &self.0 {
            file.write_all_at(row, offset).expect("room for the file");
        }
        file
    }

    /// Where its rows start.
    pub fn offsets(&self) -> impl Iterator<Item = u64> {
        self.0.keys().copied()
    }
}

impl fmt::Display for Image {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (offset, row) in &self.0 {
            write!(f, "{offset:08x}:")?;
            for pair in row.as_chunks().0 {
                write!(f, " {:04x}", u16::from_be_bytes(*pair))?;
            }
            writeln!(f)?;
        }
        Ok(())
    }
}
