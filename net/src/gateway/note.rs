//! What the gateway writes into the log beside its commands, and what an operator writes for it.
//!
//! These are stored formats: add a variant only at the end of its enum.

use std::fmt;

use legwork_core::{OrderId, PortId, Time, TradeId};
use serde::{Deserialize, Serialize};

use super::CancelOrders;
use crate::boe::{ClOrdId, Frame, Request, Text};

/// Names a session. It is shown as `BD01/0001`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct LoginName {
    /// Username.
    pub username: Text<4>,
    /// SessionSubID.
    pub session_sub_id: Text<4>,
}

impl fmt::Display for LoginName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.username, self.session_sub_id)
    }
}

/// The attachment of an input from the gateway. It never holds a password.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Note<'a> {
    pub(super) port: PortId,
    /// If not zero, the gateway waits for this input to come back.
    pub(super) ticket: u64,
    #[serde(borrow)]
    pub(super) subject: Subject<'a>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) enum Subject<'a> {
    /// The command carries out this message, or a part of it.
    Request(#[serde(with = "bytes")] &'a [u8]),
    /// The same for a mass cancel whose orders get no reports.
    QuietRequest(#[serde(with = "bytes")] &'a [u8]),
    /// The gateway rejects this message. The command, if any, cancels what it would have modified.
    Refusal {
        #[serde(with = "bytes")]
        request: &'a [u8],
        code: u8,
        text: Text<60>,
    },
    /// The command sets this port.
    Port(PortFacts),
    /// With its return bitfields, encoded.
    LoggedIn(CancelOrders, #[serde(with = "bytes")] &'a [u8]),
    /// The command, if any, cancels on disconnect.
    LoggedOut,
    /// The same at a day's start. What the member sent before it heard of that had yesterday's numbers.
    LoggedOutForTheDay,
}

/// Copies bytes as one piece, where serde would go through them one at a time.
mod bytes {
    use serde::{Deserialize, Deserializer, Serializer};

    #[inline]
    pub fn serialize<S: Serializer>(bytes: &[u8], to: S) -> Result<S::Ok, S::Error> {
        to.serialize_bytes(bytes)
    }

    #[inline]
    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<&'de [u8], D::Error> {
        Deserialize::deserialize(from)
    }
}

/// What the reports of a port depend on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct PortFacts {
    pub name: LoginName,
    pub firm: Text<16>,
    pub carried_restatements: bool,
    pub done_for_day_restatements: bool,
}

impl<'a> Note<'a> {
    /// Reads the attachment of an input whose source is the gateway.
    #[inline]
    pub fn decode(attachment: &'a [u8]) -> Option<Self> {
        postcard::from_bytes(attachment).ok()
    }

    /// The port that it is about.
    pub fn port(&self) -> PortId {
        self.port
    }

    /// The member's message as it came, if the note is about one.
    #[inline]
    pub fn frame(&self) -> Option<Frame<'a>> {
        match self.subject {
            Subject::Request(bytes) | Subject::QuietRequest(bytes) => Frame::iter(bytes).next(),
            Subject::Refusal { request, .. } => Frame::iter(request).next(),
            _ => None,
        }
    }

    /// The same, decoded. A message that was refused may not decode.
    pub fn request(&self) -> Option<Request> {
        Request::decode(self.frame()?).ok()
    }

    /// Why the gateway rejected the message, if it did.
    pub fn refusal(&self) -> Option<Text<60>> {
        if let Subject::Refusal { text, .. } = self.subject { Some(text) } else { None }
    }

    /// The login's name and its firm's, if the note gives the port to a login.
    pub fn login(&self) -> Option<(LoginName, Text<16>)> {
        if let Subject::Port(facts) = self.subject { Some((facts.name, facts.firm)) } else { None }
    }

    /// Whether the port logs in (true) or out (false), if it does either.
    pub fn presence(&self) -> Option<bool> {
        match self.subject {
            Subject::LoggedIn(..) => Some(true),
            Subject::LoggedOut | Subject::LoggedOutForTheDay => Some(false),
            _ => None,
        }
    }
}

/// What an operator's input tells the gateway. The attachment of every such input starts with an
/// `Option` of it, in postcard.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Instruction {
    /// Undoes `Disable`. Send it to every unit.
    Enable(PortId),
    /// Ends the port's session and refuses its logins. Send it to every unit.
    Disable(PortId),
    /// What the reports of the input's `Command::Amend` need: see [`Self::for_amendments`].
    Correct(Vec<Correction>),
}

/// An order as it was at one of its fills, since it may have ended long ago.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Correction {
    pub(super) trade: TradeId,
    pub(super) order: OrderId,
    pub(super) time: Time,
    pub(super) name: ClOrdId,
    /// The optional fields, packed.
    pub(super) fields: Vec<u8>,
}
