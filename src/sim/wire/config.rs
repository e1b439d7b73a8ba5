//! The config of a scenario's venue.

use std::fmt::Write;
use std::net::{SocketAddr, SocketAddrV4};

use legwork_core::{Adjust, DuplicateAction, PortId, PortKind};
use legwork_feed::Feed;
use legwork_net::boe::Credentials;
use legwork_sim::{Action, Member, MemberKey, Quote, Scenario};

use super::requests;

/// The venue listens on loopback only, and lives for one scenario.
const PASSWORD: &str = "scenario";

/// The gateway numbers logins in the config's order: each member's order and quoting ports, as
/// the scenario numbers them, then each member's purge port, then the desk that creates strategies.
pub(super) struct Logins<'a>(&'a Scenario);

pub(super) fn credentials(port: PortId) -> Credentials {
    Credentials::new(&format!("{:04}", port.0), PASSWORD).expect("a scenario has few ports")
}

impl<'a> Logins<'a> {
    pub fn new(scenario: &'a Scenario) -> Self {
        Self(scenario)
    }

    pub fn purge_port(&self, member: MemberKey) -> PortId {
        PortId((2 * self.0.members().len() + member.0) as u16)
    }

    pub fn desk_port(&self) -> PortId {
        PortId(3 * self.0.members().len() as u16)
    }

    /// Whether its member's quoting port has the defaults that a quote asks for.
    pub fn suit(&self, quote: &Quote) -> bool {
        let follows = |quote: &Quote| quote.adjust == Adjust::Multiple;
        self.first_quote(quote.member).is_some_and(|first| {
            first.mtp == quote.mtp
                && (follows(first) == follows(quote) || quote.adjust == Adjust::Never)
        })
    }

    fn first_quote(&self, member: MemberKey) -> Option<&Quote> {
        self.0.actions().find_map(|action| match action {
            Action::Quote(quote) if quote.member == member => Some(quote),
            _ => None,
        })
    }

    pub fn config(&self, feeds: &[(Feed, SocketAddrV4)], route: SocketAddr) -> String {
        let mut text = format!(
            r#"
            class = {{}}
            schedule.mode = "manual"
            journal.segment-kib = 256
            matching = {{ seed = 0, input-ring-kib = 128, output-ring-kib = 512 }}
            limits.orders = {orders}
            away = {{ lines = [{{ a = "127.0.0.1:0" }}], silence-ms = {forever_ms} }}
            route = {{ addresses = ["{route}"], username = "SIM", password = "{PASSWORD}", silence-timeout-ms = 0 }}
            boe.listen = "127.0.0.1:0"
            boe.max-connections = {connections}
            boe.silence-timeout-ms = 0
            boe.rate-limits = false
            "#,
            orders = self.0.most_orders(),
            forever_ms = 100 * 366 * 24 * 3_600_000_u64,
            connections = 2 * self.desk_port().0 + 4,
        );
        for (feed, address) in feeds {
            let _ = writeln!(text, "feeds.{}.a = \"{address}\"", feed.name());
        }
        let members = self.0.members().iter();
        for member in members.clone() {
            let (order, quoting) = (member.port(PortKind::Order), member.port(PortKind::Quoting));
            text += &self.login(order, Some(member), "cancel-on-disconnect = \"none\"");
            text += &self.login(quoting, Some(member), &self.quoting_keys(member.key));
        }
        for member in members {
            text += &self.login(self.purge_port(member.key), Some(member), "port = \"purge\"");
        }
        text + &self.login(self.desk_port(), None, "")
    }

    fn quoting_keys(&self, member: MemberKey) -> String {
        let first = self.first_quote(member);
        let follows = first.is_some_and(|quote| quote.adjust == Adjust::Multiple);
        format!(
            "port = \"quoting\"\ncancel-on-disconnect = \"day\"\ndefault-display = \"{}\"\ndefault-mtp = \"{}\"",
            if follows { "m" } else { "P" },
            first.and_then(|quote| quote.mtp).map(requests::prevent_match).unwrap_or_default(),
        )
    }

    /// A port's protections are set at their line of the scenario. The gateway itself needs to
    /// know only whether a member may reset its duplicate order protection.
    fn login(&self, port: PortId, member: Option<&Member>, keys: &str) -> String {
        let mut text = format!(
            "[[boe.login]]\nusername = \"{:04}\"\npassword = \"{PASSWORD}\"\nmax-size = 999999\n{keys}\n",
            port.0,
        );
        if let Some(member) = member {
            let _ =
                writeln!(text, "firm = \"F{}\"\nefids = [\"{}\"]", member.firm.0, member.efid());
        }
        let settings = self.0.actions().flat_map(|action| match action {
            Action::Ports(ports) => &ports[..],
            _ => &[],
        });
        let limit = settings.filter(|it| it.0 == port).last().and_then(|it| it.1.duplicates);
        if let Some(limit) = limit.filter(|limit| limit.action == DuplicateAction::Disable) {
            let _ =
                writeln!(text, "duplicates = {{ count = {}, action = \"disable\" }}", limit.count);
        }
        text
    }
}
