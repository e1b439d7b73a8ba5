//! The numbers by which the engine knows logins and firms.

use std::collections::BTreeMap;

use legwork_core::{FirmId, PortId};

use super::{LoginName, Projection, Settings};
use crate::boe::Text;

/// Each login's port and each firm's id.
///
/// A name keeps the number that the log has for it, whatever becomes of the config. A new name
/// gets the next number, in the config's order.
#[derive(Clone, Debug, Default)]
pub struct Roster {
    ports: BTreeMap<LoginName, PortId>,
    firms: BTreeMap<Text<16>, FirmId>,
}

/// The log has used up all 65,536 numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("this data folder has known 65,536 logins or firms, and can take no more")]
#[non_exhaustive]
pub struct RosterFull;

fn enrol<K: Ord, V: Copy + Ord>(
    known: &mut BTreeMap<K, V>,
    names: impl Iterator<Item = K>,
    id: impl Fn(u16) -> V,
    number: impl Fn(V) -> u16,
) -> Result<(), RosterFull> {
    let mut next = known.values().max().map_or(Some(0), |last| number(*last).checked_add(1));
    for name in names {
        if let std::collections::btree_map::Entry::Vacant(slot) = known.entry(name) {
            let taken = next.ok_or(RosterFull)?;
            slot.insert(id(taken));
            next = taken.checked_add(1);
        }
    }
    Ok(())
}

impl Roster {
    /// The numbers that a gateway with these settings uses after these recovered projections.
    pub fn new<'a>(
        settings: &Settings,
        projections: impl IntoIterator<Item = &'a Projection>,
    ) -> Result<Self, RosterFull> {
        let mut roster = Self::default();
        for projection in projections {
            roster.ports.extend(projection.logins());
            roster.firms.extend(projection.firms());
        }
        let logins = || settings.logins.iter();
        enrol(&mut roster.ports, logins().map(|login| login.name()), PortId, |port| port.0)?;
        enrol(&mut roster.firms, logins().map(|login| login.firm()), FirmId, |firm| firm.0)?;
        Ok(roster)
    }

    /// The port of `BD01/0001`, or of `BD01` if that username has only one session.
    pub fn port(&self, login: &str) -> Option<PortId> {
        let (username, sub_id) =
            login.split_once('/').map_or((login, None), |(name, id)| (name, Some(id)));
        let mut found = self.ports().filter(|(name, _)| {
            name.username == username && sub_id.is_none_or(|id| name.session_sub_id == id)
        });
        found.next().filter(|_| found.next().is_none()).map(|(_, port)| port)
    }

    /// The id of a firm.
    pub fn firm(&self, name: &str) -> Option<FirmId> {
        self.firms.get(&name.parse().ok()?).copied()
    }

    /// Every login, those that have left the config included.
    pub fn ports(&self) -> impl Iterator<Item = (LoginName, PortId)> {
        self.ports.iter().map(|(name, port)| (*name, *port))
    }

    pub(super) fn ids_of(&self, login: &super::Login) -> (PortId, FirmId) {
        (self.ports[&login.name()], self.firms[&login.firm()])
    }
}
