//! What the journal keeps of an operator's action, beside its command.

use legwork_core::OrderId;
use legwork_journal::{Input, Source};
use legwork_net::gateway::Instruction;
use serde::{Deserialize, Serialize};

use crate::ledger::Ticket;

/// The attachment of an operator's input. It is a stored format.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Memo {
    /// This must come first: the gateway reads no further.
    pub instruction: Option<Instruction>,
    /// The user at the socket, as the kernel named them.
    pub operator: String,
    /// The action, in words.
    pub action: String,
    /// The orders of a trade that is amended, as they were at that trade.
    pub tickets: Vec<(OrderId, Ticket)>,
}

impl Memo {
    pub fn of(input: &Input<'_>) -> Option<Self> {
        (input.source == Source::Control).then(|| postcard::from_bytes(input.attachment).ok())?
    }

    pub fn ticket(&self, order: OrderId) -> Option<&Ticket> {
        self.tickets.iter().find(|(id, _)| *id == order).map(|(_, ticket)| ticket)
    }
}
