//! Wireshark's outside dissectors read what we send, and find the values that we meant.
//!
//! The dissectors are the Open Markets Initiative's (`wireshark-lua`), and are not part of this
//! project. Set `LEGWORK_DISSECTORS` to a folder that has them; without it these tests check nothing
//! and say so.

mod boe_samples;
mod capture;
mod demo;
mod feed_samples;
mod judge;
mod protocol;

use std::collections::BTreeSet;

use capture::Capture;
use judge::Judge;
use legwork_feed::Feed;
use protocol::Protocol;

/// The message types of each feed, as docs/feeds.md lists them.
fn types_of(feed: Feed) -> BTreeSet<String> {
    let types = match feed {
        Feed::Pitch => "20 21 22 23 24 25 26 27 28 29 2A 2B 2C 2D 2E 2F 31 96 97 AD AE AF BC BD D1",
        Feed::ComplexPitch => {
            "20 21 22 23 24 25 26 27 28 29 2A 2B 2D 2E 2F 31 96 97 9A AD AE AF BC BD D1"
        }
        Feed::Top => "20 2D 2E 31 96 97 B8 D1 D4 D5 D6 D7",
        Feed::ComplexTop => "20 2D 2E 31 96 97 9A B8 D1 D4 D5 D6 D7",
        Feed::Auction => "20 2D 2E 96 97 AD AE AF D1",
        Feed::ComplexAuction => "20 2D 2E 96 9A AD AE AF D1",
    };
    types.split(' ').map(String::from).collect()
}

#[test]
#[ignore = "needs tshark and LEGWORK_DISSECTORS"]
fn the_dissectors_read_every_type_of_message_on_every_feed() {
    let Some(judge) = Judge::find() else { return };
    for feed in Feed::ALL {
        let counts = judge.read(&Capture::of(Protocol::Feed(feed), &feed_samples::packets(feed)));
        assert_eq!(counts.into_keys().collect::<BTreeSet<_>>(), types_of(feed), "{feed}");
    }
}

#[test]
#[ignore = "needs tshark and LEGWORK_DISSECTORS"]
fn the_dissectors_read_the_spin_servers() {
    let Some(judge) = Judge::find() else { return };
    // There is no dissector for the spin of simple PITCH, nor for the Gap Request Proxy.
    for feed in [Feed::Top, Feed::ComplexPitch, Feed::ComplexTop] {
        let counts = judge.read(&Capture::of(Protocol::Spin(feed), &feed_samples::spin(feed)));
        for kind in ["02", "80", "82", "83", "85", "86", "20", "31"] {
            assert!(counts.contains_key(kind), "{feed} has no {kind}");
        }
    }
}

#[test]
#[ignore = "needs tshark and LEGWORK_DISSECTORS"]
fn the_dissectors_read_both_of_opras_interfaces() {
    let Some(judge) = Judge::find() else { return };
    for (protocol, blocks, categories) in [
        (Protocol::OpraInput, feed_samples::to_opra(), "H N a k q"),
        (Protocol::OpraOutput, feed_samples::from_away_market(), "H a k q"),
    ] {
        let counts = judge.read(&Capture::of(protocol, &blocks));
        assert_eq!(counts.into_keys().collect::<Vec<_>>().join(" "), categories);
    }
}

#[test]
#[ignore = "needs tshark and LEGWORK_DISSECTORS"]
fn the_dissector_reads_every_type_of_boe_report() {
    let Some(judge) = Judge::find() else { return };
    assert_eq!(judge.read(&Capture::of(Protocol::Boe, &boe_samples::reports())).len(), 26);
}
