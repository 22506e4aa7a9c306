//! Private values, and the one word in which a member declares its current label.

use bytemuck::{Pod, Zeroable};

use super::Format;

/// The paper's recycled private value. Only its owner can say which of two is newer.
pub type Symbol = u32;

/// The symbol of a member that has never labelled. It is older than every other and is never
/// issued, so it needs no pin and no place in an order, and zeroed memory is a valid start.
pub const ORIGIN: Symbol = 0;

const TICK_BITS: u32 = 16;
const _: () = assert!(TICK_BITS == crate::protocol::memory::sweep::KEY_SHIFT as u32);

/// A private value: a symbol, and below it a tick that counts labelings under that symbol.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub struct Value(pub u64);

impl Value {
    /// The first value under `symbol`.
    #[inline]
    pub fn first(symbol: Symbol) -> Self {
        Self(u64::from(symbol) << TICK_BITS)
    }

    #[inline]
    pub fn symbol(self) -> Symbol {
        (self.0 >> TICK_BITS) as Symbol
    }

    #[inline]
    pub fn tick(self) -> u16 {
        self.0 as u16
    }

    /// The next value under this symbol, unless its `ticks` have run out.
    #[inline]
    pub fn next(self, ticks: u32) -> Option<Self> {
        (self.symbol() != ORIGIN && u32::from(self.tick()) + 1 < ticks).then(|| Self(self.0 + 1))
    }
}

/// What `c[p]` and `copylabel[p,i]` hold: a label by reference. From the lowest bit up:
///
/// | Field | Bits in format 1 | In later ones |
/// |---|--:|--:|
/// | the owner's own [`Value`], which is all that a peer's labeling needs | 32 | 38 |
/// | the buffer with the label and its data | 8 | 12 |
/// | the buffer with the label before it, the paper's `old-label` | 8 | 12 |
/// | the paper's `cl`, which every write flips | 1 | 1 |
/// | whether scans list the label; `forget` writes a *tombstone*, which they do not | 1 | 1 |
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub struct Head(pub u64);

/// Some neighbouring bits of a head.
#[derive(Clone, Copy)]
struct Field {
    start: u32,
    width: u32,
}

impl Field {
    #[inline(always)]
    fn followed_by(self, width: u32) -> Self {
        Self { start: self.start + self.width, width }
    }

    #[inline(always)]
    fn get(self, head: Head) -> u64 {
        (head.0 >> self.start) % (1 << self.width)
    }

    #[inline(always)]
    fn holding(self, number: u64) -> u64 {
        number << self.start
    }
}

struct Fields {
    value: Field,
    buffer: Field,
    old_buffer: Field,
    flip: Field,
    listed: Field,
}

/// Label and scan are compiled for each format, so there this is a constant.
#[inline(always)]
fn fields(format: Format) -> Fields {
    let (symbol_bits, buffer_bits) = match format {
        Format::Paper => (16, 8),
        Format::Compact | Format::Dense => (22, 12),
    };
    let value = Field { start: 0, width: TICK_BITS + symbol_bits };
    let buffer = value.followed_by(buffer_bits);
    let old_buffer = buffer.followed_by(buffer_bits);
    let flip = old_buffer.followed_by(1);
    Fields { value, buffer, old_buffer, flip, listed: flip.followed_by(1) }
}

impl Head {
    /// The head of a member that has never labelled.
    pub const INITIAL: Self = Self(0);

    /// The head of the write that follows this one.
    #[inline(always)]
    pub fn successor(self, format: Format, value: Value, buffer: usize, listed: bool) -> Self {
        let at = fields(format);
        Self(
            at.value.holding(value.0)
                | at.buffer.holding(buffer as u64)
                | at.old_buffer.holding(at.buffer.get(self))
                | at.flip.holding(at.flip.get(self) ^ 1)
                | at.listed.holding(listed.into()),
        )
    }

    #[inline(always)]
    pub fn value(self, format: Format) -> Value {
        Value(fields(format).value.get(self))
    }

    #[inline(always)]
    pub fn symbol(self, format: Format) -> Symbol {
        self.value(format).symbol()
    }

    #[inline(always)]
    pub fn buffer(self, format: Format) -> usize {
        fields(format).buffer.get(self) as usize
    }

    #[inline(always)]
    pub fn old_buffer(self, format: Format) -> usize {
        fields(format).old_buffer.get(self) as usize
    }

    #[inline(always)]
    pub fn is_listed(self, format: Format) -> bool {
        fields(format).listed.get(self) != 0
    }

    /// Whether both heads are listed, and have one symbol.
    #[inline(always)]
    pub fn continues(self, format: Format, earlier: Self) -> bool {
        Self(self.0 & earlier.0).is_listed(format) && Self(self.0 ^ earlier.0).symbol(format) == 0
    }

    /// A head of format 3 that [continues](Self::continues) as this one does, and that no `c` has,
    /// for no member has so many buffers.
    pub fn outdated(self) -> Self {
        let buffer = fields(Format::Dense).buffer;
        Self(self.0 | buffer.holding((1 << buffer.width) - 1))
    }

    /// Whether this head's write has yet to finish, given how many writes have.
    #[inline(always)]
    pub fn is_unfinished(self, format: Format, finished: u64) -> bool {
        fields(format).flip.get(self) != finished % 2
    }
}
