//! The real binary, on real sockets and files.

mod feed;
mod harness;
mod serve;
mod wireshark;
