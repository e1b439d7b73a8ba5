//! Messages that are well framed and otherwise damaged at random.

use legwork_net::boe::code::*;
use legwork_net::boe::*;

use crate::harness::Venue;
use crate::member::*;

const EXTREMES: [u8; 10] = [0, 1, 0x7F, 0x80, 0xFF, b'0', b'1', b'2', b'3', b'4'];

/// A valid message of some kind, about one of a few orders.
fn any_message(random: &mut fastrand::Rng, strategy: Text<8>) -> Vec<u8> {
    let (id, other, qty) = (random.u8(..20), random.u8(..20), random.u32(1..60));
    let side = [Side::BUY, Side::SELL][random.usize(..2)];
    let at = legwork_core::Price::cents(random.i64(95..106));
    let symbol = [CALL, HIGHER_CALL, BZX_CALL][random.usize(..3)];
    let order =
        NewOrder::new(id, side, qty, symbol).limit(at).time_in_force(TimeInForce::DAY).with(|f| {
            (f.min_qty, f.max_floor, f.display_range) = (Some(0), Some(0), Some(0));
            (f.ord_type, f.stop_px) = (Some(OrdType::LIMIT), Some(price("0")));
            (f.prevent_match, f.custom_group_id) =
                (field(["", "DM", "OF"][qty as usize % 3]), Some(1));
        });
    let mut cross = NewOrderCross::new(id, side, qty, symbol, at);
    (cross.fields.auto_match, cross.fields.auto_match_price) = (Some(AutoMatch::LIMIT), Some(at));
    let mut modify = ModifyOrder::new(id, other, qty, at);
    (modify.fields.max_floor, modify.fields.stop_px) = (Some(0), Some(price("0")));
    let spread = NewOrder::new(id, side, qty, strategy).limit(at - price("0.95"));
    let reset = ResetRisk {
        risk_reset: Text::truncated("SF"),
        risk_root: Text::truncated("XYZ"),
        ..<_>::default()
    };
    match random.u8(..20) {
        0..6 => bytes_of(&order, 0),
        6..9 => bytes_of(&modify, 0),
        9..11 => bytes_of(&CancelOrder::of(id), 0),
        11..14 => {
            bytes_of(&QuoteUpdate::new(id).quote(symbol, side, qty, at).quote(CALL, side, 1, at), 0)
        }
        14 => bytes_of(&cross, 0),
        15..17 => bytes_of(&spread.with(|f| f.drill_thru_protection = Some(at)).complex(2), 0),
        17 => bytes_of(&NewComplexInstrument::new("i").leg(side, 1, symbol).leg(side, 2, PUT), 0),
        18 => bytes_of(&CancelOrder::all(id), 0),
        _ => bytes_of(&reset, 0),
    }
}

fn damaged(random: &mut fastrand::Rng, message: Vec<u8>) -> Vec<u8> {
    let mut bytes = message.clone();
    for _ in 0..random.usize(..3) {
        let at = random.usize(10..bytes.len());
        bytes[at] =
            if random.bool() { EXTREMES[random.usize(..EXTREMES.len())] } else { random.u8(..) };
    }
    let decoded = Request::decode(Frame::split(&bytes).unwrap().unwrap());
    // A wrong length ends the session, which has a test of its own.
    if matches!(decoded, Err(DecodeError::TooShort | DecodeError::TooLong)) {
        message
    } else {
        bytes
    }
}

fn day_so_far(venue: &Venue, username: &str) -> Vec<Report> {
    Member::resume(venue.address("boe"), Member::session(username)).0.logout().unwrap()
}

#[test]
fn no_message_stops_the_venue_and_a_restart_replays_the_same_reports() {
    let mut venue = Venue::start(&format!("{TWO_UNITS}boe.rate-limits = false"));
    let vertical =
        NewComplexInstrument::new("v").leg(Side::BUY, 1, CALL).leg(Side::SELL, 1, HIGHER_CALL);
    let strategy = Member::login(&venue, "BD08").ask::<ComplexInstrumentAccepted>(&vertical).symbol;
    let mut random = fastrand::Rng::with_seed(7);
    let usernames = ["BD01", "BD02", "MM01"];
    let mut sockets = usernames.map(|username| Socket::login(&venue, username));
    for _ in 0..12_000 {
        let message = any_message(&mut random, strategy);
        sockets[random.usize(..3)].write(&damaged(&mut random, message));
    }
    for socket in &mut sockets {
        socket.write(&bytes_of(&LogoutRequest {}, 0));
        let last = std::iter::from_fn(|| socket.next()).last();
        assert!(
            matches!(&last, Some(Report::Logout(l)) if l.reason == LogoutReason::USER),
            "{last:?}"
        );
    }

    let before = usernames.map(|username| day_so_far(&venue, username));
    venue.kill();
    venue.restart();
    for (username, before) in usernames.iter().zip(before) {
        assert!(before.iter().any(|report| matches!(report, Report::OrderExecution(_))));
        // An auction that was running may have added to them.
        let after = day_so_far(&venue, username);
        let mut after = after.iter();
        assert!(before.iter().all(|report| after.any(|again| again == report)), "{username}");
    }
}
