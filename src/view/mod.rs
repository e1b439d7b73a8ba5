//! A live view of the market, built only from the feeds.

mod catalog;
mod cursor;
mod market;
mod screen;
mod words;

use std::collections::BTreeMap;
use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use cursor::Cursor;
use legwork_feed::{Servers, Subscriber, Subscription};
use market::Market;
use ratatui::buffer::Buffer;
use ratatui::crossterm::event::{self, KeyCode, KeyEventKind, KeyModifiers};
use ratatui::layout::Rect;
use ratatui::widgets::Widget;
use screen::Screen;

use crate::Config;

const FRAME: Duration = Duration::from_millis(50);
/// How long it waits when no feed has anything.
const NAP: Duration = Duration::from_millis(2);

/// Subscribers to a venue's feeds, and a screen of what they say.
pub struct Watch {
    market: Market,
    cursor: Cursor,
}

impl Watch {
    /// Joins each feed that is on in `config`. `login` is for the recovery servers, which are at the
    /// config's ports on each of `nodes`, or with none at the config's addresses.
    pub fn open(config: &Config, login: &Servers, nodes: &[IpAddr]) -> anyhow::Result<Self> {
        let (units, mut subscribers) = (config.matching.units(), BTreeMap::new());
        for (feed, line) in config.feeds.lines() {
            let mut servers = login.clone();
            let nodes = nodes.iter().copied().map(Some).chain(nodes.is_empty().then_some(None));
            for node in nodes {
                let [proxy, spin] = [line.gap_proxy, line.spin].map(|at| reach(at?, node));
                servers.add_node(proxy, spin, units);
            }
            let subscription = Subscription::of(&config.feeds, feed, units).context("it is on")?;
            let mut subscriber =
                Subscriber::open(&subscription).with_context(|| format!("cannot join {feed}"))?;
            subscriber.recover_from(servers)?;
            subscribers.insert(feed, subscriber);
        }
        ensure!(!subscribers.is_empty(), "every feed is off in this config");
        let cursor = Cursor { home: Some(None), ..Cursor::default() };
        Ok(Self { market: Market::new(subscribers, units), cursor })
    }

    /// Starts with the series or strategy that has this symbol.
    pub fn select(&mut self, symbol: &str) {
        self.cursor.home = Some(Some(symbol.to_owned()));
    }

    /// Says so if the last screen could not show the selected symbol.
    pub fn missing(&self) -> Option<String> {
        let symbol = self.cursor.home.as_ref()?.as_ref().filter(|_| !self.cursor.found_home)?;
        Some(format!("the feeds list no series or strategy as {symbol:?}"))
    }

    /// Takes in what the feeds have sent, or waits a moment if that is nothing.
    pub fn poll(&mut self) -> io::Result<()> {
        if self.market.poll()? == 0 {
            std::thread::sleep(NAP);
        }
        Ok(())
    }

    /// Whether every feed has been heard, with nothing missing.
    pub fn is_current(&self) -> bool {
        self.market.is_current()
    }

    /// Why the view is not current.
    pub fn trouble(&self) -> Option<String> {
        let (feed, subscriber) = self.market.subscribers.iter().find(|(_, it)| !it.is_current())?;
        Some(match (subscriber.counts(), subscriber.fault()) {
            (counts, _) if counts.packets == 0 => {
                format!(
                    "nothing came on {feed} at {}; is the venue running?",
                    subscriber.addresses()[0]
                )
            }
            (_, Some(fault)) => format!("cannot recover {feed} from {fault}"),
            (counts, _) if counts.lost > 0 => {
                format!("{} messages of {feed} were missed, and it has no spin server", counts.lost)
            }
            _ => format!("{feed} is still being recovered"),
        })
    }

    /// A line for each trade and each auction since the last call. The first call starts them.
    pub fn lines(&mut self) -> Vec<String> {
        let news = self.market.tape.unprinted.replace(Vec::new()).unwrap_or_default();
        if !news.is_empty() {
            self.market.catalogue();
        }
        news.iter().map(|news| words::line(&self.market, news)).collect()
    }

    /// The screen as plain text, without its last line, which lists the keys.
    pub fn text(&mut self, width: u16, height: u16) -> String {
        let mut buffer = Buffer::empty(Rect::new(0, 0, width, height));
        self.draw(&mut buffer, "");
        let line = |y| (0..width).map(|x| buffer[(x, y)].symbol()).collect::<String>();
        (0..height.saturating_sub(1)).map(|y| line(y).trim_end().to_owned() + "\n").collect()
    }

    /// Takes over the terminal until the user quits or `note` returns `None`. What `note` returns
    /// is shown at the foot of the screen.
    pub fn show(&mut self, mut note: impl FnMut() -> Option<String>) -> io::Result<()> {
        let mut terminal = ratatui::try_init()?;
        let mut run = || {
            while let Some(note) = note() {
                let note = self.missing().filter(|_| self.is_current()).unwrap_or(note);
                terminal.draw(|frame| self.draw(frame.buffer_mut(), &note))?;
                let next_frame = Instant::now() + FRAME;
                while Instant::now() < next_frame {
                    self.poll()?;
                }
                if !self.take_keys()? {
                    break;
                }
            }
            Ok(())
        };
        let outcome = run();
        ratatui::try_restore().and(outcome)
    }

    /// False if the user has quit.
    fn take_keys(&mut self) -> io::Result<bool> {
        while event::poll(Duration::ZERO)? {
            let event = event::read()?;
            let Some(key) = event.as_key_event().filter(|key| key.kind != KeyEventKind::Release)
            else {
                continue;
            };
            match key.code {
                KeyCode::Char('q') | KeyCode::Esc => return Ok(false),
                KeyCode::Char('c') if key.modifiers.contains(KeyModifiers::CONTROL) => {
                    return Ok(false);
                }
                code => self.cursor.press(code, &self.market.catalog.chains),
            }
        }
        Ok(true)
    }

    fn draw(&mut self, buffer: &mut Buffer, note: &str) {
        self.market.catalogue();
        let strategies = self.market.strategies();
        self.cursor.settle(&self.market, &strategies);
        let screen =
            Screen { market: &self.market, cursor: &self.cursor, strategies: &strategies, note };
        screen.render(buffer.area, buffer);
    }
}

/// Where to connect to a server that listens on `address`. `None` if its port is not known.
fn reach(address: SocketAddr, node: Option<IpAddr>) -> Option<SocketAddr> {
    let own = if address.ip().is_unspecified() { Ipv4Addr::LOCALHOST.into() } else { address.ip() };
    (address.port() != 0).then(|| SocketAddr::new(node.unwrap_or(own), address.port()))
}
