//! The model of the errors: their causes, what real pipes add, and the form that each addition gives to the heads.

pub mod budget;
pub mod departures;
pub mod effects;
