//! The feeds section of the config.

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4};

use legwork_net::io::UdpEndpoint;
use serde::{Deserialize, Serialize};

use crate::Feed;

/// Where market data goes. A feed that is left out is off.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Settings {
    /// Depth of the simple book.
    pub pitch: Option<Line>,
    /// Top of the simple book.
    pub top: Option<Line>,
    /// Auctions of the simple book.
    pub auction: Option<Line>,
    /// Depth of the complex book.
    pub complex_pitch: Option<Line>,
    /// Top of the complex book.
    pub complex_top: Option<Line>,
    /// Auctions of the complex book.
    pub complex_auction: Option<Line>,
    /// What each matching unit after the first adds to the UDP ports. With 0, all share them.
    pub port_step: u16,
    /// Where best quotes and trades are reported.
    pub opra: Option<OpraSettings>,
}

/// The addresses of one feed's first unit.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Line {
    /// Where the A copy goes.
    pub a: UdpEndpoint,
    /// Where the B copy goes.
    pub b: Option<UdpEndpoint>,
    /// Where messages go that a member has asked for again.
    pub gap: Option<UdpEndpoint>,
    /// Where the Gap Request Proxy listens. It serves all units.
    pub gap_proxy: Option<SocketAddr>,
    /// Where the Spin Server listens. Each further unit's is on the next port.
    pub spin: Option<SocketAddr>,
}

/// The venue's input line to OPRA.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct OpraSettings {
    /// The primary address and then its backups. They are tried in turn.
    pub addresses: Vec<SocketAddr>,
    /// The letter by which OPRA knows this exchange.
    pub participant: char,
}

/// Feed settings that cannot be met.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("`{key}` {problem}")]
#[non_exhaustive]
pub struct SettingsError {
    /// The key, from the section's name on.
    pub key: String,
    /// What is wrong with it.
    pub problem: String,
}

impl SettingsError {
    pub(crate) fn new(key: impl Into<String>, problem: impl Into<String>) -> Self {
        Self { key: key.into(), problem: problem.into() }
    }
}

impl Default for Settings {
    /// Everything is off.
    fn default() -> Self {
        Self {
            pitch: None,
            top: None,
            auction: None,
            complex_pitch: None,
            complex_top: None,
            complex_auction: None,
            port_step: 1,
            opra: None,
        }
    }
}

impl Settings {
    /// The built-in venue's: all six feeds, with their recovery servers, in the loopback range.
    pub fn built_in() -> Self {
        let udp = |port| SocketAddrV4::new(Ipv4Addr::new(127, 255, 255, 255), port).into();
        let tcp = |port| Some(SocketAddr::from((Ipv4Addr::LOCALHOST, port)));
        let mut settings = Self::default();
        for (feed, n) in Feed::ALL.into_iter().zip(0..) {
            let mut line = Line::new(udp(30_001 + 100 * n));
            if feed.is_sequenced() {
                line.gap = Some(udp(30_051 + 100 * n));
                (line.gap_proxy, line.spin) = (tcp(31_000 + 100 * n), tcp(31_001 + 100 * n));
            }
            *settings.line_mut(feed) = Some(line);
        }
        settings
    }

    /// A feed's addresses, if it is on.
    pub fn line(&self, feed: Feed) -> Option<&Line> {
        match feed {
            Feed::Pitch => self.pitch.as_ref(),
            Feed::Top => self.top.as_ref(),
            Feed::Auction => self.auction.as_ref(),
            Feed::ComplexPitch => self.complex_pitch.as_ref(),
            Feed::ComplexTop => self.complex_top.as_ref(),
            Feed::ComplexAuction => self.complex_auction.as_ref(),
        }
    }

    /// A feed's addresses, to change.
    pub fn line_mut(&mut self, feed: Feed) -> &mut Option<Line> {
        match feed {
            Feed::Pitch => &mut self.pitch,
            Feed::Top => &mut self.top,
            Feed::Auction => &mut self.auction,
            Feed::ComplexPitch => &mut self.complex_pitch,
            Feed::ComplexTop => &mut self.complex_top,
            Feed::ComplexAuction => &mut self.complex_auction,
        }
    }

    /// The feeds that are on.
    pub fn lines(&self) -> impl Iterator<Item = (Feed, &Line)> {
        Feed::ALL.into_iter().filter_map(|feed| Some((feed, self.line(feed)?)))
    }

    /// Whether nothing at all is sent.
    pub fn is_off(&self) -> bool {
        self.lines().next().is_none() && self.opra.is_none()
    }

    /// Checks that a venue of so many matching units can work with these settings.
    pub fn validate(&self, units: u8) -> Result<(), SettingsError> {
        let mut ports = Ports { units, taken: BTreeMap::new() };
        for (feed, line) in self.lines() {
            let key = |name| format!("feeds.{feed}.{name}");
            let recovers = line.gap.is_some() || line.gap_proxy.is_some() || line.spin.is_some();
            if recovers && !feed.is_sequenced() {
                let problem =
                    "has no sequence numbers, so it takes no `gap`, `gap-proxy` or `spin`";
                return Err(SettingsError::new(format!("feeds.{feed}"), problem));
            }
            match (&line.gap, line.gap_proxy) {
                (Some(_), None) => return Err(SettingsError::new(key("gap"), "needs `gap-proxy`")),
                (None, Some(_)) => return Err(SettingsError::new(key("gap-proxy"), "needs `gap`")),
                _ => {}
            }
            for (name, copy) in
                [("a", Some(&line.a)), ("b", line.b.as_ref()), ("gap", line.gap.as_ref())]
            {
                let Some(UdpEndpoint { address, interface, .. }) = copy else { continue };
                if address.port() == 0 {
                    return Err(SettingsError::new(key(name), "needs a port other than 0"));
                }
                let space = format!("udp {}", interface.as_deref().unwrap_or_default());
                ports.take(key(name), &space, (*address).into(), self.port_step)?;
            }
            line.gap_proxy.map_or(Ok(()), |at| ports.take(key("gap-proxy"), "tcp", at, 0))?;
            line.spin.map_or(Ok(()), |at| ports.take(key("spin"), "tcp", at, 1))?;
        }
        match &self.opra {
            Some(opra) if opra.addresses.is_empty() => {
                Err(SettingsError::new("feeds.opra.addresses", "is empty"))
            }
            Some(opra) => check_participant("feeds.opra.participant", opra.participant),
            None => Ok(()),
        }
    }
}

pub(crate) fn check_participant(key: &str, letter: char) -> Result<(), SettingsError> {
    if letter.is_ascii_uppercase() && letter != 'O' {
        return Ok(());
    }
    Err(SettingsError::new(key, "must be a capital letter other than O, which is OPRA's own"))
}

/// The addresses that the settings use, each with the key that names it.
struct Ports {
    units: u8,
    taken: BTreeMap<(String, SocketAddr), String>,
}

impl Ports {
    fn take(
        &mut self,
        key: String,
        space: &str,
        first: SocketAddr,
        step: u16,
    ) -> Result<(), SettingsError> {
        let count = if first.port() == 0 {
            0
        } else if step == 0 {
            1
        } else {
            self.units.into()
        };
        for n in 0..count {
            let Ok(port) = u16::try_from(u32::from(first.port()) + n * u32::from(step)) else {
                return Err(SettingsError::new(key, format!("leaves no port for unit {}", n + 1)));
            };
            let address = SocketAddr::new(first.ip(), port);
            if let Some(other) = self.taken.insert((space.into(), address), key.clone()) {
                return Err(SettingsError::new(key, format!("and `{other}` both use {address}")));
            }
        }
        Ok(())
    }
}

impl Line {
    /// Only an A copy.
    pub fn new(a: UdpEndpoint) -> Self {
        Self { a, b: None, gap: None, gap_proxy: None, spin: None }
    }

    /// The A copy's address and the B copy's.
    pub(crate) fn copies(&self) -> impl Iterator<Item = &UdpEndpoint> {
        [&self.a].into_iter().chain(&self.b)
    }
}

impl OpraSettings {
    /// One address, with no backup.
    pub fn new(address: SocketAddr, participant: char) -> Self {
        Self { addresses: vec![address], participant }
    }
}

/// A port of 0, which stands for any, stays 0.
fn port_for_unit(first: u16, step: u16, unit: u8) -> u16 {
    if first == 0 { 0 } else { first.saturating_add(step.saturating_mul(u16::from(unit) - 1)) }
}

pub(crate) fn for_unit(first: &UdpEndpoint, step: u16, unit: u8) -> UdpEndpoint {
    let mut endpoint = first.clone();
    endpoint.address.set_port(port_for_unit(first.address.port(), step, unit));
    endpoint
}

pub(crate) fn spin_for_unit(first: SocketAddr, unit: u8) -> SocketAddr {
    SocketAddr::new(first.ip(), port_for_unit(first.port(), 1, unit))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn complaint(units: u8, change: impl FnOnce(&mut Settings)) -> String {
        let mut settings = Settings::built_in();
        change(&mut settings);
        settings.validate(units).unwrap_err().to_string()
    }

    #[test]
    fn the_built_in_ports_have_room_for_fifty_units() {
        assert_eq!(Settings::built_in().validate(50), Ok(()));
        let expected = "`feeds.pitch.gap` and `feeds.pitch.a` both use 127.255.255.255:30051";
        assert_eq!(complaint(51, |_| {}), expected);
    }

    #[test]
    fn a_setting_that_would_do_nothing_is_refused_by_name() {
        let no_gap = |settings: &mut Settings| settings.top.as_mut().unwrap().gap = None;
        assert_eq!(complaint(1, no_gap), "`feeds.top.gap-proxy` needs `gap`");
        let swap = |settings: &mut Settings| settings.auction = settings.top.take();
        assert!(complaint(1, swap).starts_with("`feeds.auction` has no sequence numbers"));
    }

    #[test]
    fn the_last_unit_needs_a_port_too() {
        let high =
            |settings: &mut Settings| settings.top.as_mut().unwrap().a.address.set_port(65_535);
        assert_eq!(complaint(2, high), "`feeds.top.a` leaves no port for unit 2");
    }
}
