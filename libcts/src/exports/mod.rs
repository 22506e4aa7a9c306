pub mod b;
pub mod j;
pub mod l;
pub mod p;
