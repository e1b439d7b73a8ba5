//! A second venue that never fails, as the exchange to which the first one routes.

use std::net::SocketAddr;

use legwork::{Config, Host, Stepped, Wiring};
use legwork_journal::{FakeDisk, Folder};
use legwork_net::io::Network;
use legwork_pin::Clock;

use super::SMALL_VENUE;
use super::history::{History, listings};
use super::member::Member;
use super::trader::Trader;

/// The first venue's login and EFID here.
pub const ROUTER: &str = "BD07";

pub struct AwayExchange {
    venue: Stepped,
    folder: Folder,
    address: SocketAddr,
    maker: Member,
    trader: Trader,
}

impl AwayExchange {
    pub fn new(seed: u64, network: Network, clock: Clock) -> Self {
        let (folder, maker) = (Folder::fake(&FakeDisk::new(seed)), Member::new("MM01", &network));
        let config = Config::parse(&format!("{SMALL_VENUE}feeds = {{}}")).unwrap();
        let wiring = Wiring::new(&config, Host::new(folder.clone(), network, clock)).unwrap();
        let mut venue = wiring.stepped().unwrap();
        venue.settle().unwrap();
        let (address, trader) =
            (venue.status().address("boe").unwrap(), Trader::new(seed, listings(&folder)));
        Self { venue, folder, address, maker, trader }
    }

    /// The first venue's config for routing here.
    pub fn config(&self) -> String {
        format!(
            "route = {{ addresses = ['{}'], username = '{ROUTER}', password = 'demo' }}\n",
            self.address
        )
    }

    pub fn poll(&mut self, now_ns: u64, quoting: bool) {
        if quoting && self.maker.is_ready() {
            self.trader.act(&mut self.maker);
        }
        self.maker.poll(self.address, now_ns, |_| {});
        self.venue.turn().unwrap();
    }

    /// Its market maker starts afresh, once the venue has begun its new day.
    pub fn start_day(&mut self) {
        self.maker.forget();
        self.venue.settle().unwrap();
    }

    pub fn history(&self) -> Vec<History> {
        History::of_every_unit(&self.folder)
    }
}
