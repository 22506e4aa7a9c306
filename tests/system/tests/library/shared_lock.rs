//! A lock that threads share.
