//! The protocols that have a dissector, and what our own codecs make of their bytes.

use legwork_feed::Feed;
use legwork_feed::cboe::{Message, Packet, SessionMessage};
use legwork_feed::opra::{Block, Body, Interface};
use legwork_net::boe::{Frame, Report};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Protocol {
    Feed(Feed),
    /// From a Spin Server.
    Spin(Feed),
    OpraInput,
    OpraOutput,
    /// From the venue.
    Boe,
}

/// A message as we read it.
pub struct Meant {
    /// Its type in hexadecimal, or its category.
    pub kind: String,
    /// Its `Debug` form, which has each field as `name: value` in wire order.
    pub fields: String,
}

impl Protocol {
    pub fn dissector(self) -> &'static str {
        match self {
            Self::Feed(Feed::Pitch) => "Cboe_EdgxOptions_MulticastDepthOfBook_Pitch_v2_41_29",
            Self::Feed(Feed::Top) => "Cboe_EdgxOptions_MulticastTop_Pitch_v1_2_54",
            Self::Feed(Feed::Auction) => "Cboe_EdgxOptions_AuctionFeed_Pitch_v1_1_39",
            Self::Feed(Feed::ComplexPitch) => "Cboe_EdgxOptions_Complex_Pitch_v2_1_61",
            Self::Feed(Feed::ComplexTop) => "Cboe_EdgxOptions_ComplexTop_Pitch_v1_1_54",
            Self::Feed(Feed::ComplexAuction) => "Cboe_EdgxOptions_ComplexAuction_Pitch_v2_2_41",
            Self::Spin(Feed::Top) => "Cboe_EdgxOptions_MulticastTop_Spin_v1_2_54",
            Self::Spin(Feed::ComplexPitch) => "Cboe_EdgxOptions_Complex_Spin_v2_1_61",
            Self::Spin(Feed::ComplexTop) => "Cboe_EdgxOptions_ComplexTop_Spin_v1_1_54",
            Self::Spin(other) => panic!("the spin of {other} has no dissector"),
            Self::OpraInput => "Siac_Opra_Input_Obi_v5_0_i",
            Self::OpraOutput => "Siac_Opra_Output_Obi_v6_3_a",
            Self::Boe => "Cboe_EdgxOptions_BinaryOrderEntry_Boe_v2_10",
        }
    }

    pub fn is_tcp(self) -> bool {
        matches!(self, Self::Spin(_) | Self::OpraInput | Self::Boe)
    }

    /// Reads the first packet of `stream`, if it is all there, and returns its length.
    pub fn read_packet(self, stream: &[u8], meant: &mut Vec<Meant>) -> Option<usize> {
        let rest = match self {
            Self::Feed(feed) | Self::Spin(feed) => {
                let (packet, rest) = Packet::split(stream).unwrap()?;
                meant.extend(packet.messages().map(|bytes| {
                    let fields = match Message::decode(feed.book(), bytes).unwrap() {
                        Message::Unknown { .. } => {
                            format!("{:?}", SessionMessage::decode(bytes).unwrap())
                        }
                        message => format!("{message:?}"),
                    };
                    Meant { kind: format!("{:02X}", bytes[1]), fields }
                }));
                rest
            }
            Self::OpraInput | Self::OpraOutput => {
                let interface =
                    if self == Self::OpraInput { Interface::Input } else { Interface::Output };
                let (block, rest) = Block::split(interface, stream).unwrap()?;
                meant.extend(block.messages().map(Result::unwrap).map(|message| {
                    let kind = char::from(message.encode(interface)[1]).to_string();
                    Meant { fields: opra_fields(&message.body, kind == "q"), kind }
                }));
                rest
            }
            Self::Boe => {
                let frame = Frame::split(stream).unwrap()?;
                let (kind, report) = (frame.message_type(), Report::decode(frame).unwrap());
                meant.push(Meant { kind: format!("{kind:02X}"), fields: format!("{report:?}") });
                &stream[frame.bytes().len()..]
            }
        };
        Some(stream.len() - rest.len())
    }
}

/// The dissectors show prices as they are on the wire. Ours are all in whole cents.
fn opra_fields(body: &Body, is_short: bool) -> String {
    let scale = if is_short { "" } else { "scale: B, " };
    let series = |it: &legwork_feed::opra::Contract| {
        let month = char::from(if it.put { b'L' } else { b'@' } + it.month);
        let (root, day, year) = (it.root, it.day, it.year);
        let strike = it.strike.in_cents() / if is_short { 10 } else { 1 };
        format!("root: {root}, month: {month}, day: {day}, year: {year}, {scale}strike: {strike}")
    };
    match body {
        Body::Quote(it) => {
            let (kind, series) = (char::from(u8::from(it.kind)), series(&it.contract));
            let [bid, offer] = [("bid", it.bid), ("offer", it.offer)].map(|(name, side)| {
                format!("{name}: {}, {name}_size: {}", side.price.in_cents(), side.qty)
            });
            format!("letter: {kind}, {series}, {scale}{bid}, {offer}")
        }
        Body::Sale { contract, condition, qty, price } => {
            let (kind, series, cents) =
                (char::from(*condition), series(contract), price.in_cents());
            format!("letter: {kind}, {series}, volume: {qty}, {scale}price: {cents}")
        }
        Body::Control(control) => format!("letter: {}", char::from(u8::from(*control))),
        Body::SequenceInquiry => "letter: L".to_owned(),
        other => panic!("we do not send {other:?}"),
    }
}
