//! The output feed of an exchange that does not exist, for demonstrations and tests.

use legwork_core::{Price, Qty, Time};

use super::{Best, BlockBuilder, Body, Contract, Control, Interest, Interface, Message};
use super::{Quote, QuoteKind};

/// Makes the datagrams of one line of OPRA's output feed, one message each, in sequence. The caller
/// sends them. It calculates no national best, so each quote leaves that `Unchanged`.
///
/// ```
/// use legwork_core::{Price, Qty, Time};
/// use legwork_feed::Text;
/// use legwork_feed::opra::{AwayMarket, Block, Contract};
///
/// let strike = Price::from_raw(500_000);
/// let call = Contract { root: Text::new("XYZ"), year: 27, month: 6, day: 18, put: false, strike };
/// let mut line = AwayMarket::default();
/// let bid = Some((Price::from_raw(10_000), Qty(10)));
/// let datagram = line.quote(Time(0), b'C', call, bid, None);
/// assert_eq!(Block::parse(datagram)?.sequence, 1);
/// # Ok::<(), legwork_feed::opra::DecodeError>(())
/// ```
#[derive(Clone, Debug)]
pub struct AwayMarket {
    block: BlockBuilder,
    sequence: u32,
}

impl Default for AwayMarket {
    fn default() -> Self {
        Self { block: BlockBuilder::new(Interface::Output), sequence: 0 }
    }
}

impl AwayMarket {
    /// A firm quote of the exchange with the letter `participant`. It replaces its last one.
    pub fn quote(
        &mut self,
        time: Time,
        participant: u8,
        contract: Contract,
        bid: Option<(Price, Qty)>,
        offer: Option<(Price, Qty)>,
    ) -> &[u8] {
        let [bid, offer] = [bid, offer]
            .map(|side| side.map(|(price, qty)| Interest { price, qty }).unwrap_or_default());
        self.quote_of_kind(time, participant, contract, QuoteKind::Automatic, [bid, offer])
    }

    /// That exchange halts the series, until its next quote.
    pub fn halt(&mut self, time: Time, participant: u8, contract: Contract) -> &[u8] {
        self.quote_of_kind(time, participant, contract, QuoteKind::Halted, Default::default())
    }

    /// A trade on that exchange.
    pub fn sale(
        &mut self,
        time: Time,
        participant: u8,
        contract: Contract,
        price: Price,
        qty: Qty,
    ) -> &[u8] {
        let body = Body::Sale { contract, condition: b'I', qty, price };
        self.message(time, &Message { participant, body })
    }

    /// Line Integrity, which keeps an idle line from counting as silent.
    pub fn heartbeat(&mut self, time: Time) -> &[u8] {
        let body = Body::Control(Control::OutputIntegrity);
        self.message(time, &Message { participant: b'O', body })
    }

    /// Any message. Start of Day and Reset Block Sequence Number start the numbers afresh.
    pub fn message(&mut self, time: Time, message: &Message) -> &[u8] {
        self.sequence = match message.body {
            Body::Control(Control::StartOfDay) => 0,
            Body::Control(Control::ResetSequence) => 1,
            Body::Control(Control::OutputIntegrity) => self.sequence,
            _ => self.sequence.checked_add(1).unwrap_or(1),
        };
        self.block.clear();
        let fits = self.block.push(&message.encode(Interface::Output));
        assert!(fits, "one message fits an empty block");
        self.block.finish(self.sequence, time)
    }

    fn quote_of_kind(
        &mut self,
        time: Time,
        participant: u8,
        contract: Contract,
        kind: QuoteKind,
        [bid, offer]: [Interest; 2],
    ) -> &[u8] {
        let (best_bid, best_offer) = (Best::Unchanged, Best::Unchanged);
        let body = Body::Quote(Quote { contract, kind, bid, offer, best_bid, best_offer });
        self.message(time, &Message { participant, body })
    }
}
