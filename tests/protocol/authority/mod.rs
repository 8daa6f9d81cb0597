//! Nobody gets more than their rights, whoever sends what.

mod operations;
mod partners;
mod senders;
mod system;
mod table;
