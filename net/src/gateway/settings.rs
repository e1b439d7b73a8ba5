//! The gateway's part of the config.

use std::collections::BTreeSet;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::time::Duration;

use ipnet::IpNet;
use legwork_core::{Capacity, DuplicateAction, DuplicateLimit, Efid, FirmId, OnHalt};
use legwork_core::{PortSettings, Price, Qty};
use serde::{Deserialize, Deserializer, Serialize};

use super::entry::values;
use super::{LoginName, Password, PasswordHash};
use crate::boe::Text;
use crate::boe::code::DisplayIndicator;

/// The most logins in a config.
const MAX_LOGINS: usize = 10_000;

/// Where members connect, and who they are. The default is the built-in venue's.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Settings {
    /// The BOE address.
    pub listen: SocketAddr,
    /// Connections at a time. Half of them may be waiting to log in.
    pub max_connections: u16,
    /// How long a member may take to log in, stay silent, or not read. Zero is for ever.
    pub silence_timeout_ms: u32,
    /// Reports that may wait for one member, which is disconnected past that.
    pub max_unsent_bytes: usize,
    /// Whether the limits on the rate of messages, mass cancels and risk resets apply.
    pub rate_limits: bool,
    /// The members' logins.
    #[serde(rename = "login")]
    pub logins: Vec<Login>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            listen: (Ipv4Addr::LOCALHOST, 9400).into(),
            max_connections: 1024,
            silence_timeout_ms: 5000,
            max_unsent_bytes: 16 << 20,
            rate_limits: true,
            logins: built_in_logins(),
        }
    }
}

/// Sixteen firms of one EFID, each with a trading login and a purge login.
fn built_in_logins() -> Vec<Login> {
    let named = |prefix, n| Text::truncated(format_args!("{prefix}{n:02}"));
    let login = |username, port| Login { port, ..Login::new(username, Text::from_bytes(b"demo")) };
    let (mut trading, mut purging) = (Vec::new(), Vec::new());
    for (prefix, purge_prefix, port) in
        [("BD", "PB", PortKind::Order), ("MM", "PM", PortKind::Quoting)]
    {
        for n in 1..=8 {
            let mut firm = login(named(prefix, n), port);
            firm.cancel_on_disconnect =
                if port == PortKind::Order { CancelOrders::None } else { CancelOrders::All };
            let purge = login(named(purge_prefix, n), PortKind::Purge);
            purging.push(Login { firm: Some(firm.firm()), efids: firm.efids(), ..purge });
            trading.push(firm);
        }
    }
    trading.extend(purging);
    trading
}

/// What a login is for (section 1.6.10).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum PortKind {
    /// Orders and crosses.
    Order,
    /// Quotes, and the orders that a quoting port allows.
    Quoting,
    /// Purge Orders only.
    Purge,
}

/// Which of a login's orders a disconnect cancels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum CancelOrders {
    /// None.
    #[default]
    None,
    /// All but GTC and GTD orders.
    Day,
    /// All.
    All,
}

/// Duplicate order protection: BZX 21.17(c)(5).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Duplicates {
    /// How many alike orders in a row are accepted.
    pub count: u32,
    /// They count only within this long of the first.
    pub window_ms: Option<u32>,
    /// What happens at the next one.
    pub action: DuplicateAction,
}

/// One session of a member, with its port attributes (section 10).
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Login {
    /// Username.
    pub username: Text<4>,
    /// SessionSubID.
    pub session_sub_id: Text<4>,
    /// The hash of its password.
    pub password_hash: Option<PasswordHash>,
    /// Its password in the clear, in place of a hash.
    pub password: Option<Password>,
    /// The addresses that it may come from. By default any with a hash, and only loopback without.
    #[serde(deserialize_with = "networks")]
    pub allow: Option<Vec<IpNet>>,
    /// Whether it may log in.
    pub enabled: bool,
    /// What it is for.
    pub port: PortKind,
    /// The member that owns it. By default its username.
    pub firm: Option<Text<16>>,
    /// The EFIDs that it may use, its default first. By default its username.
    pub efids: Vec<Efid>,
    /// Other firms' EFIDs that it may name on the contra side of a cross.
    pub give_ups: Vec<Efid>,
    /// The capacities that it may use. By default all.
    pub capacities: Option<Vec<Capacity>>,
    /// What a disconnect cancels.
    pub cancel_on_disconnect: CancelOrders,
    /// Messages a second; zero for no limit. By default 5,000, and none on a quoting port.
    pub rate_limit: Option<u32>,
    /// The largest order or quote.
    pub max_size: u32,
    /// The largest leg of a complex order.
    pub max_complex_size: u32,
    /// The most that one order or quote may be worth.
    pub max_notional: Option<Price>,
    /// Its own fat finger buffer, in place of the class's.
    pub fat_finger: Option<Price>,
    /// The most live orders in one matching unit.
    pub max_open_orders: u32,
    /// Duplicate order protection.
    pub duplicates: Option<Duplicates>,
    /// What a halt does to its complex orders, in place of the rulebook's default.
    pub complex_on_halt: Option<OnHalt>,
    /// RoutingInst for simple orders that have none. By default `R`, and `B` on a quoting port.
    pub default_routing: Text<4>,
    /// DisplayIndicator for orders that have none.
    pub default_display: Text<1>,
    /// PreventMatch for quotes, and for orders that have none.
    pub default_mtp: Text<3>,
    /// Whether it may send intermarket sweep orders.
    pub allow_iso: bool,
    /// Whether it may reset its EFIDs' and its firm's risk across underlyings.
    pub efid_risk_reset: bool,
    /// Whether a rejected modify cancels the order, unless the message says otherwise.
    pub cancel_on_reject: bool,
    /// Restates GTC and GTD orders at the start of a day.
    pub carried_restatements: bool,
    /// Restates GTC and GTD orders after the close.
    pub done_for_day_restatements: bool,
}

/// Reads `10.1.0.0/16`, or a single address.
fn networks<'de, D: Deserializer<'de>>(from: D) -> Result<Option<Vec<IpNet>>, D::Error> {
    let read = |text: &String| {
        let network = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
        let problem =
            || format!("expected an address or a network such as 10.1.0.0/16, found {text:?}");
        network.map_err(|_| serde::de::Error::custom(problem()))
    };
    Vec::<String>::deserialize(from)?.iter().map(read).collect::<Result<_, _>>().map(Some)
}

impl Default for Login {
    fn default() -> Self {
        Self {
            username: Text::EMPTY,
            session_sub_id: Text::from_bytes(b"0001"),
            password_hash: None,
            password: None,
            allow: None,
            enabled: true,
            port: PortKind::Order,
            firm: None,
            efids: Vec::new(),
            give_ups: Vec::new(),
            capacities: None,
            cancel_on_disconnect: CancelOrders::All,
            rate_limit: None,
            max_size: 25_000,
            max_complex_size: Qty::MAX.0,
            max_notional: None,
            fat_finger: None,
            max_open_orders: 200_000,
            duplicates: None,
            complex_on_halt: None,
            default_routing: Text::EMPTY,
            default_display: Text::from_bytes(b"P"),
            default_mtp: Text::EMPTY,
            allow_iso: true,
            efid_risk_reset: true,
            cancel_on_reject: false,
            carried_restatements: false,
            done_for_day_restatements: false,
        }
    }
}

impl Login {
    /// An order login for loopback, which is its own firm and EFID.
    pub fn new(username: Text<4>, password: Text<10>) -> Self {
        Self { username, password: Some(password.into()), ..Self::default() }
    }

    /// Its username and sub-id.
    pub fn name(&self) -> LoginName {
        LoginName { username: self.username, session_sub_id: self.session_sub_id }
    }

    /// The member that owns it.
    pub fn firm(&self) -> Text<16> {
        self.firm.unwrap_or(self.username.resized())
    }

    /// The EFIDs that it may use, its default first.
    pub fn efids(&self) -> Vec<Efid> {
        if self.efids.is_empty() {
            Efid::new(self.username.as_bytes()).into_iter().collect()
        } else {
            self.efids.clone()
        }
    }

    /// Whether the config lets `peer` in with `password`. With a hash it takes tens of
    /// milliseconds, so it is not for the hot path.
    pub fn admits(&self, peer: IpAddr, password: Text<10>) -> bool {
        let matches = || match (&self.password_hash, self.password) {
            (Some(hash), _) => hash.matches(password),
            (None, clear) => clear.is_some_and(|clear| clear.matches(password)),
        };
        self.enabled && self.allows(peer) && matches()
    }

    pub(super) fn allows(&self, peer: IpAddr) -> bool {
        let peer = peer.to_canonical();
        match &self.allow {
            Some(networks) => networks.iter().any(|network| network.contains(&peer)),
            None => self.password_hash.is_some() || peer.is_loopback(),
        }
    }

    pub(super) fn for_engine(&self, firm: FirmId) -> PortSettings {
        let kind = match self.port {
            PortKind::Quoting => legwork_core::PortKind::Quoting,
            PortKind::Order | PortKind::Purge => legwork_core::PortKind::Order,
        };
        let mut port = PortSettings::new(firm, kind);
        (port.max_size, port.max_complex_size) = (Qty(self.max_size), Qty(self.max_complex_size));
        (port.max_notional, port.fat_finger) = (self.max_notional, self.fat_finger);
        (port.max_open_orders, port.complex_on_halt) = (self.max_open_orders, self.complex_on_halt);
        port.duplicates =
            self.duplicates.map(|Duplicates { count, window_ms, action }| DuplicateLimit {
                count,
                window: window_ms.map(|ms| Duration::from_millis(ms.into())),
                action,
            });
        port
    }

    fn problem(&self) -> Option<&'static str> {
        let is_name = |text: Text<4>| {
            !text.is_empty() && text.as_bytes().iter().all(u8::is_ascii_alphanumeric)
        };
        let is_quoting = self.port == PortKind::Quoting;
        let is_positive = |price: Option<Price>| price.is_none_or(|price| price > Price::ZERO);
        let mtp_is_valid = values::mtp(self.default_mtp).is_ok()
            && (!is_quoting || b"\0NOB".contains(&self.default_mtp.0[0]));
        let checks = [
            (is_name(self.username), "username must be one to four letters or digits"),
            (is_name(self.session_sub_id), "session-sub-id must be one to four letters or digits"),
            (
                self.password.is_some() != self.password_hash.is_some(),
                "it needs either password-hash or password",
            ),
            (self.password != Some(Text::EMPTY.into()), "password is empty"),
            (!self.firm().is_empty(), "firm is empty"),
            (
                !is_quoting || self.cancel_on_disconnect != CancelOrders::None,
                "cancel-on-disconnect must be all or day on a quoting port",
            ),
            (
                [self.max_size, self.max_complex_size]
                    .iter()
                    .all(|size| (1..=Qty::MAX.0).contains(size)),
                "max-size and max-complex-size must be from 1 to 999999",
            ),
            (
                is_positive(self.max_notional) && is_positive(self.fat_finger),
                "max-notional and fat-finger must be above zero",
            ),
            (
                self.duplicates.is_none_or(|limit| limit.count > 0),
                "duplicates.count must be above zero",
            ),
            (
                self.default_routing.is_empty()
                    || values::routing(self.default_routing, false).is_ok(),
                "default-routing must be B, P or R, then S, L or nothing",
            ),
            (
                values::adjust(DisplayIndicator(self.default_display.0[0])).is_ok(),
                "default-display must be P, m or R",
            ),
            (
                mtp_is_valid,
                "default-mtp must be a PreventMatch value, with N, O or B on a quoting port",
            ),
        ];
        checks.into_iter().find(|(holds, _)| !holds).map(|(_, problem)| problem)
    }
}

/// Gateway settings that make no sense.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct SettingsError(String);

impl Settings {
    /// Finds the first problem, if there is one.
    pub fn check(&self) -> Result<(), SettingsError> {
        let fail = |problem: String| Err(SettingsError(problem));
        if self.max_connections < 2 {
            return fail("max-connections must be at least 2".into());
        }
        if self.max_unsent_bytes < 64 << 10 {
            return fail("max-unsent-bytes must be at least 65536".into());
        }
        if self.logins.len() > MAX_LOGINS {
            return fail(format!("there are more than {MAX_LOGINS} logins"));
        }
        let (mut names, mut owners) = (BTreeSet::new(), std::collections::BTreeMap::new());
        for login in &self.logins {
            let name = login.name();
            if let Some(problem) = login.problem() {
                return fail(format!("login {name}: {problem}"));
            }
            if !names.insert(name) {
                return fail(format!("login {name} is there twice"));
            }
            for efid in login.efids() {
                let owner = *owners.entry(efid).or_insert(login.firm());
                if owner != login.firm() {
                    return fail(format!(
                        "login {name}: EFID {efid} is firm {owner}'s; give its logins one `firm`"
                    ));
                }
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn address(text: &str) -> IpAddr {
        text.parse().unwrap()
    }

    #[test]
    fn the_built_in_logins_work_on_loopback_only() {
        let (settings, demo) = (Settings::default(), Text::truncated("demo"));
        assert_eq!(settings.check(), Ok(()));
        for login in &settings.logins {
            assert!(
                login.admits(address("127.0.0.9"), demo)
                    && login.admits(address("::ffff:127.0.0.1"), demo)
            );
            assert!(!login.admits(address("10.0.0.1"), demo));
        }
    }

    #[test]
    fn a_list_of_addresses_replaces_the_default() {
        let mut login = Login::new(Text::truncated("AB"), Text::truncated("x"));
        login.allow = Some(vec!["10.1.0.0/16".parse().unwrap()]);
        assert_eq!(
            ["10.1.2.3", "10.2.0.1", "127.0.0.1"].map(|peer| login.allows(address(peer))),
            [true, false, false]
        );
    }

    #[test]
    fn a_problem_names_its_login_and_its_key() {
        let mut settings = Settings::default();
        settings.logins[8].cancel_on_disconnect = CancelOrders::None;
        assert!(
            settings.check().unwrap_err().0.starts_with("login MM01/0001: cancel-on-disconnect")
        );
        settings.logins[1].efids = settings.logins[0].efids();
        assert!(settings.check().unwrap_err().0.starts_with("login BD02/0001: EFID BD01"));
    }
}
