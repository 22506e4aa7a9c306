//! Ages, notify and evict.
