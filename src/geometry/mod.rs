//! Atoms, the cell, neighbours, and the space that a search moves in.

pub mod bend;
pub mod bonds;
pub mod building;
pub mod cell;
pub mod constraint;
pub mod contacts;
pub mod elements;
pub mod isolated;
pub mod metric;
pub mod neighbours;
pub mod norm;
pub mod rigid;
pub mod space;
pub mod space_group;
pub mod strain;
pub mod symmetry;
pub mod system;
