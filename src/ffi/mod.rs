//! The C API. Every raw pointer of the library is in this module, and no numerics are.
//!
//! All functions share one safety contract, stated at the top of `chemgp.h`: a pointer is NULL or valid for
//! the length given with it, and a handle comes from this library and has not been freed. `pointers` turns that
//! contract into types, so the functions themselves are safe code.

mod checkpoint;
mod guard;
mod guide;
mod model;
mod model_options;
mod pointers;
mod predict;
mod proxy;
mod reaction;
mod search;
mod search_options;
mod setting_up;
mod status;
mod structure;
mod tasks;
mod thermo;
