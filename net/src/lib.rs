//! Sockets, BOE order entry and the member client of Legwork.

pub mod io;
