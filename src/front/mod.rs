//! Translates the wire to commands, and effects to the wire.

pub mod xcap;
