//! Sockets, BOE order entry and the member client of Legwork.

pub mod boe;
pub mod client;
pub mod gateway;
pub mod io;
mod queue;
pub mod route;
