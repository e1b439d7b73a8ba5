//! The real binary, on real sockets and files.

mod harness;
mod serve;
mod wireshark;
