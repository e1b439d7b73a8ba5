use legwork_core::Price;

use super::code::{Capacity, Liquidity, LoginStatus, OrdType, Reason, Side, TimeInForce};
use super::*;

fn price(text: &str) -> Price {
    text.parse().unwrap()
}

fn bytes_of(message: &impl Message) -> Vec<u8> {
    let mut bytes = Vec::new();
    message.encode(Sequence::inbound(1), &mut bytes);
    bytes
}

fn frame(bytes: &[u8]) -> Frame<'_> {
    Frame::split(bytes).unwrap().unwrap()
}

fn requests() -> Vec<Request> {
    let order = NewOrder::buy("a", 10, "000001").limit(price("1.05"));
    let mut cross = NewOrderCross::new("x", Side::SELL, 50, "000001", price("2"));
    cross.parties[1].cmta_number = 551;
    let purge = PurgeOrders { custom_group_ids: [7, 9].into_iter().collect(), ..<_>::default() };
    let params = LoginParams { received: Some(<_>::default()), returns: ReturnBitfields::all() };
    vec![
        Request::LoginRequest(LoginRequest { params, ..<_>::default() }),
        Request::NewOrder(order.clone().with(|f| f.echo_text = Some(Text::truncated("hello")))),
        Request::NewComplexOrder(order.limit(price("-0.02")).complex(3)),
        Request::NewOrderCross(cross),
        Request::NewComplexInstrument(
            NewComplexInstrument::new("i").leg(Side::BUY, 1, "000001").leg(Side::SELL, 2, "000002"),
        ),
        Request::CancelOrder(CancelOrder::all("m")),
        Request::ModifyOrder(ModifyOrder::new("b", "a", 5, price("1"))),
        Request::QuoteUpdate(QuoteUpdate::new("q").quote("000001", Side::BUY, 3, price("1"))),
        Request::PurgeOrders(purge),
        Request::ResetRisk(ResetRisk { custom_group_id: 4, ..<_>::default() }),
    ]
}

#[test]
fn every_request_decodes_to_what_was_encoded() {
    for request in requests() {
        let mut bytes = Vec::new();
        request.encode(Sequence::inbound(9), &mut bytes);
        assert_eq!(frame(&bytes).sequence(), Sequence::inbound(9));
        assert_eq!(Request::decode(frame(&bytes)), Ok(request));
    }
}

/// Each length is the last offset in the message's field table plus that field's length.
#[test]
fn fixed_parts_have_the_lengths_of_the_field_tables() {
    macro_rules! lengths {
        ($($message:ident $len:literal),*) => {$(
            assert_eq!(bytes_of(&$message::default()).len(), $len, stringify!($message));
        )*};
    }
    lengths!(
        NewOrder 36, NewOrderCross 47, NewComplexOrder 37, NewComplexInstrument 32, CancelOrder 31,
        ModifyOrder 51, QuoteUpdate 83, QuoteUpdateShort 51, PurgeOrders 13, ResetRisk 50,
        LoginRequest 29, LoginResponse 78, Logout 76, OrderAck 48, CrossOrderAck 50,
        QuoteUpdateAck 53, OrderRejected 101, CrossOrderRejected 101, QuoteUpdateRejected 52,
        OrderModified 48, OrderRestated 49, QuoteRestated 62, ModifyRejected 101,
        OrderCancelled 41, QuoteCancelled 50, CrossOrderCancelled 43, CancelRejected 101,
        OrderExecution 70, QuoteExecution 88, TradeCancelOrCorrect 94, PurgeRejected 81,
        ResetRiskAck 27, MassCancelAck 43, ComplexInstrumentAccepted 54,
        ComplexInstrumentRejected 105
    );
}

#[test]
fn a_message_is_whole_only_at_its_last_byte() {
    let bytes = bytes_of(&NewOrder::buy("a", 1, "000001"));
    assert!((0..bytes.len()).all(|len| Frame::split(&bytes[..len]) == Ok(None)));
    assert_eq!(Frame::iter(&bytes.repeat(3)).count(), 3);
    assert_eq!(Frame::split(b"GET /"), Err(DecodeError::BadStart));
    assert_eq!(Frame::split(&[0xBA, 0xBA, 7, 0]), Err(DecodeError::TooShort));
}

#[test]
fn a_field_of_another_market_is_named() {
    let mut bytes = bytes_of(&NewOrder::buy("a", 1, "000001"));
    bytes[37] |= 4;
    assert_eq!(NewOrder::decode(frame(&bytes)), Err(DecodeError::ForeignField("Currency")));
}

#[test]
fn a_requested_field_with_no_value_is_sent_as_zeros() {
    let mut bytes = Vec::new();
    let wanted = Bitfields::returning(&[Field::Symbol, Field::LeavesQty]);
    OrderAck::default().encode_with(&wanted, Sequence::NONE, &mut bytes);
    assert_eq!(bytes[47..], [5, 0, 1, 0, 0, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]);
}

#[test]
fn no_damaged_message_panics_the_decoder() {
    let mut random = fastrand::Rng::with_seed(1);
    let (mut read, mut refused) = (0, 0);
    for request in requests() {
        let mut whole = Vec::new();
        request.encode(Sequence::NONE, &mut whole);
        for _ in 0..2000 {
            let mut bytes = whole.clone();
            for _ in 0..3 {
                bytes[random.usize(2..whole.len())] = random.u8(..);
            }
            if let Ok(Some(frame)) = Frame::split(&bytes) {
                let decoded = Request::decode(frame).is_ok() || Report::decode(frame).is_ok();
                *if decoded { &mut read } else { &mut refused } += 1;
            }
        }
    }
    assert!(read > 1000 && refused > 1000, "{read} read, {refused} refused");
}

#[test]
fn text_from_the_wire_is_escaped_when_shown() {
    assert_eq!(Text::<8>::from_bytes(b"a\x1b[2J").to_string(), "a\\x1b[2J");
}

/// The TCP payload of a capture of one packet.
fn captured<M: Message>(name: &str) -> (Sequence, M) {
    let path =
        format!("{}/../../shared/captures/boe/{name}Message.pcap", env!("CARGO_MANIFEST_DIR"));
    let file = std::fs::read(&path).unwrap_or_else(|error| panic!("{path}: {error}"));
    let ip = &file[24 + 16 + 14..];
    let tcp = &ip[usize::from(ip[0] & 0xF) * 4..];
    let payload = &tcp[usize::from(tcp[12] >> 4) * 4..];
    assert_eq!(frame(payload).bytes().len(), payload.len());
    (frame(payload).sequence(), M::decode(frame(payload)).unwrap())
}

#[test]
#[ignore = "needs ../shared/captures"]
fn session_captures_decode_to_their_values() {
    let (_, login) = captured::<LoginRequest>("LoginRequest");
    let Credentials { session_sub_id, username, password } = login.credentials;
    assert!(session_sub_id == "0010" && username == "BATS" && password == "test");
    assert_eq!(login.params.received.as_ref().unwrap().units[..], [unit(1, 40)]);
    assert_eq!(login.params.returns.get(OrderAck::TYPE).unwrap().as_bytes()[..3], *b"\xFD\x41\xDF");

    let (_, response) = captured::<LoginResponse>("LoginResponse");
    assert_eq!((response.status, response.last_received), (LoginStatus::ACCEPTED, 30));
    assert_eq!(response.text, "Login Accepted");
    assert_eq!(response.units[..], [unit(1, 46), unit(2, 0), unit(3, 0)]);
    assert_eq!(response.params, login.params);

    assert_eq!(captured::<ClientHeartbeat>("ClientHeartbeat").0, Sequence::NONE);
    assert_eq!(captured::<ServerHeartbeat>("ServerHeartbeat").0, Sequence::NONE);
    assert_eq!(captured::<ReplayComplete>("ReplayComplete").0, Sequence::NONE);
}

fn unit(unit: u8, number: u32) -> UnitSequence {
    UnitSequence { unit, number }
}

#[test]
#[ignore = "needs ../shared/captures"]
fn request_captures_decode_to_their_values() {
    let (_, order) = captured::<NewOrder>("NewOrder");
    assert_eq!(order.cl_ord_id, "1409538419471684");
    assert_eq!((order.side, order.qty, order.fields.price), (Side::BUY, 100, Some(price("20"))));
    assert_eq!(order.fields.ord_type, Some(OrdType::LIMIT));
    assert_eq!(order.fields.time_in_force, Some(TimeInForce::DAY));
    assert!(order.fields.symbol.unwrap() == "A" && order.fields.clearing_firm.unwrap() == "CFAA");
    assert_eq!(order.fields.capacity, Some(Capacity(b'P')));

    let (_, modify) = captured::<ModifyOrder>("ModifyOrder");
    assert!(modify.cl_ord_id == "1409538419471689" && modify.orig_cl_ord_id == "1409538419471687");
    assert_eq!((modify.fields.order_qty, modify.fields.price), (Some(200), Some(price("20"))));

    let (_, cancel) = captured::<CancelOrder>("CancelOrder");
    assert_eq!(cancel.orig_cl_ord_id, "1409538419471693");
    assert_eq!(cancel.fields.clearing_firm.unwrap(), "BATS");
}

#[test]
#[ignore = "needs ../shared/captures"]
fn report_captures_decode_to_their_values() {
    let (at, ack) = captured::<OrderAck>("OrderAcknowledgement");
    assert_eq!((at, ack.order_id), (Sequence { unit: 1, number: 53 }, 0x0368_9EEA_E974_101D));
    assert_eq!((ack.time, ack.fields.leaves_qty), (0x138F_AFCC_DFDB_1240, Some(100)));
    assert_eq!(ack.fields.working_price, Some(price("0.0025")));
    assert_eq!(ack.fields.route_delivery_method.unwrap(), "RTI");

    let (_, fill) = captured::<OrderExecution>("OrderExecution");
    assert_eq!((fill.qty, fill.price, fill.leaves_qty), (100, price("20.01"), 0));
    assert_eq!((fill.exec_id, fill.liquidity), (0x22_35E0_B807, Liquidity::ADDED));
    assert!(fill.contra_broker == "BATS" && fill.cl_ord_id == "1409538419471695");

    let (_, modified) = captured::<OrderModified>("OrderModified");
    assert_eq!(modified.fields.orig_cl_ord_id.unwrap(), "1409538419471687");
    assert_eq!((modified.fields.order_qty, modified.fields.leaves_qty), (Some(200), Some(200)));

    let (at, cancelled) = captured::<OrderCancelled>("OrderCancelled");
    assert_eq!((at.number, cancelled.reason), (46, Reason::ADMIN));
    assert_eq!(cancelled.fields.order_qty, Some(600));

    let (at, rejected) = captured::<OrderRejected>("OrderRejected");
    assert_eq!((at, rejected.reason), (Sequence::NONE, Reason::ADMIN));
    assert_eq!(rejected.text, "ClearingFirm not allowed (for trading firm CFAA)");
}
