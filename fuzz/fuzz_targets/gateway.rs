//! Logged-in members' messages, all the way through the gateway, the engine and the feeds.

#![no_main]

use std::sync::LazyLock;

use legwork_core::Price;
use legwork_fuzz::{Rig, mutants};
use legwork_net::boe::code::{PutOrCall, Side, TimeInForce};
use legwork_net::boe::*;
use legwork_net::client::Session;

const CALL: &str = "000001";
const PUT: &str = "000002";
/// The first strategy of the first unit.
const SPREAD: &str = "z08nZ2";
/// The last templates are for the quoting port.
const QUOTING_TEMPLATES: usize = 2;

static TEMPLATES: LazyLock<Vec<Vec<u8>>> = LazyLock::new(|| {
    let price = Price::cents(100);
    let every_instruction = NewOrder::sell("c", 10, CALL).limit(price).routing("BS").with(|it| {
        (it.max_floor, it.display_range, it.min_qty) = (Some(4), Some(1), Some(0));
        (it.time_in_force, it.expire_time) = (Some(TimeInForce::GTD), Some(u64::MAX / 2));
        (it.prevent_match, it.custom_group_id) = (Some(Text::truncated("DF")), Some(1));
        (it.exec_inst, it.auction_id, it.stop_px) =
            (Some(code::ExecInst::NONE), Some(0), Some(Price::ZERO));
        (it.account, it.attributed_quote) =
            (Some(Text::truncated("x")), Some(code::Attribution::EFID));
    });
    let quotes =
        QuoteUpdate::new("q").quote(CALL, Side::BUY, 5, price).quote(PUT, Side::SELL, 5, price);
    let reset = ResetRisk {
        risk_reset: Text::truncated("SF"),
        risk_root: Text::truncated("XYZ"),
        ..Default::default()
    };
    let short = QuoteUpdateShort {
        quotes: [ShortQuote::default()].into_iter().collect(),
        ..Default::default()
    };
    let by_osi = NewOrder::sell("b", 5, "XYZ").osi(20270219, Price::cents(5_000), PutOrCall::CALL);
    vec![
        encoded(NewOrder::buy("a", 10, CALL).limit(price)),
        encoded(by_osi.market()),
        encoded(every_instruction),
        encoded(NewOrder::buy("d", 3, PUT).limit(price).stop(price)),
        encoded(NewOrder::sell("e", 3, CALL).limit(price).responding_to(1 << 52 | 1)),
        encoded(NewOrderCross::new("f", Side::BUY, 60, CALL, price)),
        encoded(NewComplexInstrument::new("g").leg(Side::BUY, 1, CALL).leg(Side::SELL, 1, PUT)),
        encoded(NewOrder::sell("h", 2, SPREAD).limit(Price::ZERO).complex(2)),
        encoded(ModifyOrder::new("i", "a", 7, price)),
        encoded(CancelOrder::of("a")),
        encoded(CancelOrder::all("j")),
        encoded(PurgeOrders::default()),
        encoded(reset),
        encoded(quotes),
        encoded(short),
    ]
});

fn encoded(message: impl Message) -> Vec<u8> {
    let mut bytes = Vec::new();
    message.encode(Sequence::NONE, &mut bytes);
    bytes
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut rig = Rig::new("");
    let ports = ["BD01", "MM01"].map(|name| {
        let (conn, mut login) = (rig.connect("boe"), Vec::new());
        Session::new(Credentials::new(name, "demo").unwrap())
            .returning(ReturnBitfields::all())
            .login(&mut login);
        assert!(!rig.send(conn, &login).is_empty());
        conn
    });
    for (template, message) in mutants(bytes, &TEMPLATES) {
        let port = ports[usize::from(template + QUOTING_TEMPLATES >= TEMPLATES.len())];
        for frame in Frame::iter(&rig.send(port, &message)) {
            Report::decode(frame).unwrap();
        }
    }
    // And the bytes as they are, from someone who has not logged in.
    let stranger = rig.connect("boe");
    rig.send(stranger, bytes);
});
