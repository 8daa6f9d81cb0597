//! Nobody gets more than their rights, whoever sends what.

mod limits;
mod operations;
mod partners;
mod senders;
mod system;
mod table;
