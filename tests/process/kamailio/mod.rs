//! Muster behind Kamailio: the IMS core of `conf/kamailio/core`, and the stand-in beside it.

mod handset;
mod ims_core;
mod registrations;
mod stand_in;
mod tools;
