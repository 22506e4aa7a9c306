//! Private values, and the one word in which a member declares its current label.

/// The paper's recycled private value. Only its owner's `order` says which of two is newer.
pub type Symbol = u16;

/// The symbol of a member that has never labelled. It is older than every other and is never
/// issued, so it needs no pin and no place in an `order`, and zeroed memory is a valid start.
pub const ORIGIN: Symbol = 0;

/// A private value, one entry of a label: a symbol, and a tick that counts labelings under it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Value(pub u32);

impl Value {
    /// The first value under `symbol`.
    #[inline]
    pub fn first(symbol: Symbol) -> Self {
        Self(u32::from(symbol) << 16)
    }

    #[inline]
    pub fn symbol(self) -> Symbol {
        (self.0 >> 16) as Symbol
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

/// What `c[p]` and `copylabel[p,i]` hold: a label by reference.
///
/// | bits | field |
/// |---|---|
/// | 0..32 | the owner's own [`Value`], which is all that a peer's labeling needs |
/// | 32..40 | the buffer with the label and its data |
/// | 40..48 | the buffer with the label before it, the paper's `old-label` |
/// | 48 | the paper's `cl`, which every write flips |
/// | 49 | whether scans list the label; `forget` writes one that they do not |
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Head(pub u64);

impl Head {
    /// The head of a member that has never labelled.
    pub const INITIAL: Self = Self(0);

    const FLIP: u64 = 1 << 48;
    const LISTED: u64 = 1 << 49;

    /// The head of the write that follows this one.
    #[inline]
    pub fn successor(self, value: Value, buffer: u8, listed: bool) -> Self {
        // Put together in the upper half, where the masks are short enough for an instruction.
        let [old, flip, list] = [self.0, Self::FLIP, Self::LISTED].map(|word| (word >> 32) as u32);
        let buffers = u32::from(buffer) | u32::from(self.buffer()) << 8;
        let flags = !old & flip | if listed { list } else { 0 };
        Self(u64::from(value.0) | u64::from(buffers | flags) << 32)
    }

    #[inline]
    pub fn value(self) -> Value {
        Value(self.0 as u32)
    }

    #[inline]
    pub fn buffer(self) -> u8 {
        (self.0 >> 32) as u8
    }

    #[inline]
    pub fn old_buffer(self) -> u8 {
        (self.0 >> 40) as u8
    }

    #[inline]
    pub fn is_listed(self) -> bool {
        self.0 & Self::LISTED != 0
    }

    /// Whether this head's write has yet to finish, given how many writes have.
    #[inline]
    pub fn is_unfinished(self, finished: u64) -> bool {
        (self.0 & Self::FLIP != 0) != (finished & 1 != 0)
    }
}

/// One word of `lend`: a member's symbols in the old and the new label pinned for a reader.
#[derive(Clone, Copy)]
pub struct Loan(pub u32);

impl Loan {
    #[inline]
    pub fn new(old: Value, new: Value) -> Self {
        Self(u32::from(old.symbol()) | u32::from(new.symbol()) << 16)
    }

    #[inline]
    pub fn symbols(self) -> [Symbol; 2] {
        [self.0 as Symbol, (self.0 >> 16) as Symbol]
    }
}
