//! Order entry, as members see it.

mod auctions;
mod command;
mod days;
mod embedded;
mod login;
mod noise;
mod orders;
mod quotes;
mod replay;
mod risk;
mod session;
