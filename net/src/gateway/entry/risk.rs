//! Reset Risk (section 4.1.10), and the RiskReset field of an order.

use arrayvec::ArrayVec;
use legwork_core::{Command, DuplicateAction, Efid, GroupId, NewOrder, RiskOwner, RiskReset, Root};

use super::values::{self, Refusal};
use super::{Call, Entry, Then};
use crate::boe::code::{Reason, ResetResult};
use crate::boe::{ResetRisk, ResetRiskAck, Text};
use crate::gateway::note::Subject;

/// What to clear, each with its unit if it is not for all.
type Resets = ArrayVec<(Option<usize>, RiskReset), 7>;

impl Entry {
    pub(super) fn reset_risk(
        &mut self,
        call: Call<'_>,
        message: &ResetRisk,
    ) -> Result<(), Refusal> {
        let efid = self.port(call.port).efid(message.clearing_firm, "ClearingFirm");
        let efid = efid.map_err(|refusal| refusal.coded(ResetResult::EFID.0))?;
        let (root, group) =
            (self.units.by_root(message.risk_root), values::group(message.custom_group_id));
        let resets = self.resets(call, message.risk_reset, efid, root, group)?;
        if resets.is_empty() {
            return Err(Refusal::new(
                ResetResult::IGNORED.0,
                "One such RiskReset is allowed in a second",
            ));
        }
        let inputs = resets.iter().map(|(unit, _)| unit.map_or(self.units.len(), |_| 1)).sum();
        let ack =
            ResetRiskAck { risk_status_id: message.risk_status_id, result: ResetResult::DONE };
        let ticket = self.wait_for(inputs, Then::AckReset(call.port, ack), call.now_ns);
        self.send_resets(call, ticket, &resets);
        Ok(())
    }

    #[cold]
    pub(super) fn reset_before_order(
        &mut self,
        call: Call<'_>,
        levels: Text<8>,
        root: (usize, Root),
        order: &NewOrder,
    ) -> Result<(), Refusal> {
        let resets = self.resets(call, levels, order.sender.efid, Some(root), order.group);
        self.send_resets(call, 0, &resets.map_err(|refusal| refusal.coded(Reason::ADMIN.0))?);
        Ok(())
    }

    fn send_resets(&mut self, call: Call<'_>, ticket: u64, resets: &Resets) {
        for (unit, reset) in resets {
            for unit in unit.map_or(0..self.units.len(), |unit| unit..unit + 1) {
                let (subject, command) =
                    (Subject::Request(call.frame.bytes()), Command::ResetRisk(*reset));
                self.units.send(unit, call.port, ticket, subject, Some(command), call.now_ns);
            }
        }
    }

    /// What `levels` asks for, less what was already reset within the last second.
    fn resets(
        &mut self,
        call: Call<'_>,
        levels: Text<8>,
        efid: Efid,
        root: Option<(usize, Root)>,
        group: Option<GroupId>,
    ) -> Result<Resets, Refusal> {
        let port = self.port_mut(call.port);
        let has = |level| levels.as_bytes().contains(&level);
        if levels.is_empty() || levels.as_bytes().iter().any(|level| !b"SFCG".contains(level)) {
            return Err(Refusal::invalid("RiskReset").coded(ResetResult::EMPTY.0));
        }
        if (has(b'F') || has(b'G')) && !port.login.efid_risk_reset {
            return Err(Refusal::new(
                ResetResult::DISABLED.0,
                "RiskReset F or G is not allowed on this port",
            ));
        }
        if has(b'S') && root.is_none() {
            return Err(Refusal::new(
                ResetResult::RISK_ROOT.0,
                "RiskReset S needs a listed RiskRoot",
            ));
        }
        // Beside other letters, a C with no group has nothing to clear (section 4.1.10).
        if group.is_none() && levels.as_bytes().iter().all(|level| *level == b'C') {
            return Err(Refusal::new(ResetResult::EMPTY.0, "RiskReset C needs a CustomGroupID"));
        }

        let owners @ [of_efid, of_port, of_firm] =
            [RiskOwner::Efid(efid), RiskOwner::Port(port.id), RiskOwner::Firm(port.firm)];
        // Only the operator lifts what duplicate order protection has disabled.
        let port_is_ours =
            port.login.duplicates.is_none_or(|limit| limit.action != DuplicateAction::Disable);
        let mut is_due = |level, root: Option<Root>, group: Option<GroupId>| {
            has(level) && port.may_repeat((level, efid, root, group), 1, call.now_ns)
        };
        let mut resets = Resets::new();
        if let Some((unit, underlying)) =
            root.filter(|(_, underlying)| is_due(b'S', Some(*underlying), None))
        {
            resets
                .extend(owners.map(|owner| (Some(unit), RiskReset::Underlying(owner, underlying))));
        }
        if is_due(b'F', None, None) {
            resets.push((None, RiskReset::Across(of_efid)));
            resets.extend(port_is_ours.then_some((None, RiskReset::Across(of_port))));
        }
        if is_due(b'G', None, None) {
            resets.push((None, RiskReset::Across(of_firm)));
        }
        if let Some(group) = group.filter(|group| is_due(b'C', None, Some(*group))) {
            resets.push((None, RiskReset::Group(of_efid, group)));
        }
        Ok(resets)
    }
}
