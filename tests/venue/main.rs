//! The real binary, on real sockets and files.

mod addresses;
mod away_exchange;
mod bench;
mod boe;
mod days;
mod feed;
mod firm_risk;
mod harness;
mod kills;
mod member;
mod opra_input;
mod ops;
mod pipes;
mod reconfigure;
mod route;
mod sequencing;
mod serve;
mod sim;
mod stepped;
mod stored_format;
mod survival;
mod transports;
mod wireshark;
