//! IMS registrations: answering a REGISTER, and watching the core's `reg` event.

mod reg_event;
mod registrar;

pub use self::reg_event::RegEventWatch;
pub use self::registrar::Registrar;
