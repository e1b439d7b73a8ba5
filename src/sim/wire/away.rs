//! The away exchange: its quotes on OPRA, and its BOE port for routed orders.

use std::io::{self, ErrorKind};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, UdpSocket};

use legwork_core::{AwayQuote, Contract, Price, Qty, Side, Time};
use legwork_feed::opra::{self, AwayMarket, Body};
use legwork_net::boe::code::{Liquidity, LoginStatus, Reason};
use legwork_net::boe::{
    Frame, LoginResponse, Message, NewOrder, OrderAck, OrderCancelled, OrderExecution,
    ReplayComplete, Request, Sequence,
};

use super::sessions::Socket;

/// The letter by which OPRA knows it.
const PARTICIPANT: u8 = b'C';

pub(super) struct Away {
    market: AwayMarket,
    opra: UdpSocket,
    listener: TcpListener,
    router: Option<Socket>,
    last_sent: u32,
    routed: Vec<NewOrder>,
    pub orders_taken: usize,
}

impl Away {
    pub fn open() -> io::Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
        listener.set_nonblocking(true)?;
        let (market, opra) = (AwayMarket::default(), UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?);
        Ok(Self {
            market,
            opra,
            listener,
            router: None,
            last_sent: 0,
            routed: Vec::new(),
            orders_taken: 0,
        })
    }

    pub fn address(&self) -> io::Result<SocketAddr> {
        self.listener.local_addr()
    }

    pub fn send_opra_to(&mut self, venue: SocketAddr) -> io::Result<()> {
        self.opra.connect(venue)
    }

    pub fn quote(&mut self, now: Time, series: &Contract, quote: AwayQuote) -> io::Result<()> {
        let (bid, offer) = (quote[Side::Buy], quote[Side::Sell]);
        self.opra.send(self.market.quote(now, PARTICIPANT, on_opra(series)?, bid, offer)).map(drop)
    }

    pub fn sale(
        &mut self,
        now: Time,
        series: &Contract,
        price: Price,
        is_complex: bool,
    ) -> io::Result<()> {
        let condition = if is_complex { b'f' } else { b'I' };
        let body = Body::Sale { contract: on_opra(series)?, condition, qty: Qty(1), price };
        self.opra
            .send(self.market.message(now, &opra::Message { participant: PARTICIPANT, body }))
            .map(drop)
    }

    pub fn poll(&mut self) -> io::Result<()> {
        let router = match &mut self.router {
            Some(router) => router,
            None => match self.listener.accept() {
                Ok((stream, _)) => self.router.insert(Socket::new(stream)?),
                Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(()),
                Err(error) => return Err(error),
            },
        };
        for frame in Frame::iter(&router.receive()?) {
            match Request::decode(frame).map_err(io::Error::other)? {
                Request::LoginRequest(login) => router.send(|out| {
                    let (status, params) = (LoginStatus::ACCEPTED, login.params);
                    LoginResponse { status, params, ..<_>::default() }.encode(Sequence::NONE, out);
                    ReplayComplete {}.encode(Sequence::NONE, out);
                })?,
                Request::NewOrder(order) => {
                    self.routed.push(order);
                    self.orders_taken += 1;
                }
                _ => {}
            }
        }
        Ok(())
    }

    pub fn take_routed(&mut self) -> Vec<NewOrder> {
        std::mem::take(&mut self.routed)
    }

    /// Fills `qty` of a routed order, and cancels the rest.
    pub fn answer(
        &mut self,
        now: Time,
        order: &NewOrder,
        qty: Qty,
        price: Option<Price>,
    ) -> io::Result<()> {
        let (time, cl_ord_id, id) = (now.0, order.cl_ord_id, u64::from(self.last_sent) + 1);
        self.report(&OrderAck { time, cl_ord_id, order_id: id, ..<_>::default() })?;
        if !qty.is_zero() {
            self.report(&OrderExecution {
                time,
                cl_ord_id,
                exec_id: id,
                qty: qty.0,
                price: price.or(order.fields.price).unwrap_or_default(),
                leaves_qty: order.qty - qty.0,
                liquidity: Liquidity::REMOVED,
                ..<_>::default()
            })?;
        }
        if qty.0 < order.qty {
            self.report(&OrderCancelled {
                time,
                cl_ord_id,
                reason: Reason::NO_LIQUIDITY,
                ..<_>::default()
            })?;
        }
        Ok(())
    }

    fn report(&mut self, message: &impl Message) -> io::Result<()> {
        self.last_sent += 1;
        let sequence = Sequence { unit: 1, number: self.last_sent };
        self.router
            .as_mut()
            .ok_or(ErrorKind::NotConnected)?
            .send(|out| message.encode(sequence, out))
    }
}

fn on_opra(series: &Contract) -> io::Result<opra::Contract> {
    let contract = opra::Contract::of(series);
    contract.ok_or_else(|| io::Error::other(format!("OPRA cannot name {series}")))
}
