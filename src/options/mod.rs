//! Turns each handle's table of options by name into typed settings. Nothing else reads an option.

pub mod model;
pub mod proxy;
pub mod search;
pub mod table;
pub mod value;
pub mod view;
