//! A set of bytes.

use std::ops::Range;

/// Ascending ranges that do not touch.
#[derive(Clone, Default)]
pub struct Ranges(Vec<Range<usize>>);

impl Ranges {
    #[inline]
    pub fn contains(&self, bytes: &Range<usize>) -> bool {
        let after = self.0.partition_point(|range| range.start <= bytes.start);
        after > 0 && bytes.end <= self.0[after - 1].end
    }

    pub fn insert(&mut self, bytes: Range<usize>) {
        let first = self.0.partition_point(|range| range.end < bytes.start);
        let after = self.0.partition_point(|range| range.start <= bytes.end);
        let join = |a: Range<usize>, b: &Range<usize>| a.start.min(b.start)..a.end.max(b.end);
        let joined = self.0[first..after].iter().fold(bytes, join);
        self.0.splice(first..after, [joined]);
    }

    pub fn cut_off(&mut self, end: usize) {
        self.0.retain(|range| range.start < end);
        self.0.iter_mut().for_each(|range| range.end = range.end.min(end));
    }
}

impl FromIterator<Range<usize>> for Ranges {
    fn from_iter<I: IntoIterator<Item = Range<usize>>>(ranges: I) -> Self {
        let mut set = Self::default();
        ranges.into_iter().for_each(|range| set.insert(range));
        set
    }
}
