//! The real binary, on real sockets and files.

mod bench;
mod harness;
mod serve;
mod wireshark;
