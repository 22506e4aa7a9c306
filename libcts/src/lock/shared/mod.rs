//! A lock that threads can share.
