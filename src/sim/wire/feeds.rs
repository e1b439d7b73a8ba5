//! A subscriber to the depth and the top of both books.

use std::collections::HashMap;
use std::io;
use std::net::{Ipv4Addr, SocketAddrV4, UdpSocket};

use legwork_core::{Price, Qty, Sides, Time};
use legwork_feed::cboe::{Message, Symbol};
use legwork_feed::{Feed, Image, Subscriber, Subscription};
use legwork_sim::Traded;

const FEEDS: [Feed; 4] = [Feed::Pitch, Feed::ComplexPitch, Feed::Top, Feed::ComplexTop];
const UNIT: u8 = 1;

pub(super) struct Feeds {
    subscribers: Vec<Subscriber>,
    /// Sends each subscriber a datagram that is no packet, and that it counts as a stray.
    marker: UdpSocket,
    marks: u64,
    auction_news: Vec<Message>,
    indicatives: HashMap<Symbol, (Price, Sides<Qty>)>,
}

impl Feeds {
    pub fn open() -> io::Result<Self> {
        let any_port = SocketAddrV4::new(Ipv4Addr::LOCALHOST, 0);
        let open = |feed| Subscriber::open(&Subscription::new(feed, any_port.into()));
        Ok(Self {
            subscribers: FEEDS.into_iter().map(open).collect::<Result<_, _>>()?,
            marker: UdpSocket::bind(any_port)?,
            marks: 0,
            auction_news: Vec::new(),
            indicatives: HashMap::new(),
        })
    }

    pub fn addresses(&self) -> Vec<(Feed, SocketAddrV4)> {
        FEEDS.into_iter().zip(self.subscribers.iter().map(|it| it.addresses()[0])).collect()
    }

    pub fn mark(&mut self) -> io::Result<()> {
        self.marks += 1;
        self.addresses().iter().try_for_each(|it| self.marker.send_to(b".", it.1).map(drop))
    }

    pub fn are_quiet(&self) -> bool {
        self.subscribers.iter().all(|subscriber| subscriber.counts().strays >= self.marks)
    }

    pub fn poll(&mut self, now: Time) -> io::Result<()> {
        for subscriber in &mut self.subscribers {
            subscriber.poll_at(now.0, |update| match *update.message {
                Message::AuctionNotice { .. } | Message::AuctionCancel { .. } => {
                    self.auction_news.push(update.message.clone());
                }
                Message::OpeningUpdate { symbol, indicative_price, buy_qty, sell_qty, .. } => {
                    let indicative = (indicative_price, Sides::new(buy_qty, sell_qty));
                    self.indicatives.insert(symbol.resize(), indicative);
                }
                _ => {}
            })?;
            if subscriber.counts().lost > 0 {
                return Err(io::Error::other("a feed lost messages on the loopback interface"));
            }
        }
        Ok(())
    }

    pub fn take_auction_news(&mut self) -> Vec<Message> {
        std::mem::take(&mut self.auction_news)
    }

    pub fn depth(&self, traded: Traded) -> &Image {
        self.subscribers[usize::from(matches!(traded, Traded::Strategy(_)))].image(UNIT)
    }

    pub fn top(&self, traded: Traded, symbol: Symbol) -> Sides<Option<(Price, Qty)>> {
        let image =
            self.subscribers[2 + usize::from(matches!(traded, Traded::Strategy(_)))].image(UNIT);
        let [bid, offer] = image.top(symbol).map(|level| level.map(|it| (it.price, it.qty)));
        Sides::new(bid, offer)
    }

    /// An update with no size on one side has no price.
    pub fn indicative(&self, symbol: Symbol) -> Option<(Price, Sides<Qty>)> {
        let trades =
            |sizes: Sides<Qty>| legwork_core::Side::BOTH.iter().all(|&it| !sizes[it].is_zero());
        self.indicatives.get(&symbol).copied().filter(|&(_, sizes)| trades(sizes))
    }
}
