//! How the feeds' values are written, on the screen and in plain lines.

use legwork_core::Side;
use legwork_feed::cboe::{AuctionKind, Condition};

use super::market::{Auction, Market, News};

pub(super) fn clock(seconds: Option<u32>) -> String {
    let show = |s: u32| format!("{:02}:{:02}:{:02}", s / 3600, s / 60 % 60, s % 60);
    seconds.map_or_else(|| "--:--:--".to_owned(), show)
}

pub(super) fn condition(condition: Condition) -> &'static str {
    match condition {
        Condition::Sweep => "ISO",
        Condition::Opening => "opening",
        Condition::Auction | Condition::AuctionSweep => "BAM",
        Condition::Cross | Condition::CrossSweep => "cross",
        Condition::Complex => "complex",
        Condition::Legged => "legged",
        _ => "",
    }
}

pub(super) fn auction_kind(kind: AuctionKind) -> &'static str {
    match kind {
        AuctionKind::Bam => "BAM",
        AuctionKind::Sum => "SUM",
        AuctionKind::Coa => "COA",
        _ => "?",
    }
}

/// Such as `buy 60 at 1.05`.
pub(super) fn auctioned(auction: &Auction) -> String {
    let side = if auction.side == Side::Buy { "buy" } else { "sell" };
    format!("{side} {} at {}", auction.qty, auction.price)
}

pub(super) fn line(market: &Market, news: &News) -> String {
    let line = match news {
        News::Trade(trade) => {
            let (print, name) = (trade.print, market.name((trade.unit, trade.print.symbol)));
            let (time, how) = (clock(trade.seconds), condition(print.condition));
            format!("{time} trade {name}: {} at {} {how}", print.qty, print.price)
        }
        News::Auction(auction) => {
            let (time, kind) = (clock(auction.seconds), auction_kind(auction.kind));
            let who = if auction.customer { "customer" } else { "" };
            format!("{time} {kind} {}: {} {who}", market.name(auction.key), auctioned(auction))
        }
    };
    line.trim_end().to_owned()
}
