//! The rest of the national market, as one line of OPRA's output feed.

use std::io;
use std::net::{Ipv4Addr, SocketAddr, UdpSocket};

use legwork_core::{Price, Qty, Side, Time};
use legwork_feed::opra::{AwayMarket, Contract};
use legwork_pin::Clock;

use super::prices::Series;

/// OPRA's letter for the exchange that usually quotes, a little wider than our makers.
const USUAL: u8 = b'C';
/// And for the one that sometimes betters them.
const KEEN: u8 = b'X';
const HALF_SPREAD_CENTS: i64 = 9;
const SIZE: Qty = Qty(100);

pub(super) struct Away {
    socket: UdpSocket,
    line: AwayMarket,
    clock: Clock,
}

impl Away {
    pub fn new(venue: SocketAddr) -> io::Result<Self> {
        let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?;
        socket.connect(venue)?;
        Ok(Self { socket, line: AwayMarket::default(), clock: Clock::system() })
    }

    fn send(
        &mut self,
        series: &Series,
        make: impl FnOnce(&mut AwayMarket, Time, Contract) -> &[u8],
    ) -> io::Result<()> {
        let Some(contract) = Contract::of(&series.contract) else { return Ok(()) };
        self.socket.send(make(&mut self.line, Time(self.clock.now_ns()), contract)).map(drop)
    }

    pub fn quote(&mut self, series: &Series) -> io::Result<()> {
        let [bid, offer] =
            Side::BOTH.map(|side| Some((series.away_from_worth(side, HALF_SPREAD_CENTS), SIZE)));
        self.send(series, |line, time, contract| line.quote(time, USUAL, contract, bid, offer))
    }

    /// Makes the national best offer, or with `None` takes that back.
    pub fn undercut(&mut self, series: &Series, offer: Option<Price>) -> io::Result<()> {
        self.send(series, |line, time, contract| {
            line.quote(time, KEEN, contract, None, offer.map(|price| (price, SIZE)))
        })
    }

    pub fn sale(&mut self, series: &Series, qty: u32) -> io::Result<()> {
        self.send(series, |line, time, contract| {
            line.sale(time, USUAL, contract, series.away_from_worth(Side::Buy, 0), Qty(qty))
        })
    }
}
