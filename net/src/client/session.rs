//! A member's side of the session protocol, without a socket or a clock.

use crate::boe::code::{LoginStatus, LogoutReason};
use crate::boe::{Credentials, Frame, LoginParams, LoginRequest, LoginResponse, Logout, Message};
use crate::boe::{Received, ReturnBitfields, Sequence, UnitSequence, UnitSequences};

/// Who a member is, and the sequence numbers that it has sent and received.
///
/// [`Client`](super::Client) drives one over TCP. Drive it yourself to use another transport.
#[derive(Debug, Clone)]
pub struct Session {
    credentials: Credentials,
    returns: ReturnBitfields,
    skip_history: bool,
    received: UnitSequences,
    last_sent: u32,
}

impl Session {
    /// A session whose first login replays the whole day, and which asks for no optional fields.
    pub fn new(credentials: Credentials) -> Self {
        let (returns, received) = Default::default();
        Self { credentials, returns, skip_history: false, received, last_sent: 0 }
    }

    /// Asks for optional fields on reports.
    pub fn returning(self, returns: ReturnBitfields) -> Self {
        Self { returns, ..self }
    }

    /// Replays nothing at the first login. Later logins replay what was missed since.
    pub fn skipping_history(self) -> Self {
        Self { skip_history: true, ..self }
    }

    /// The last sequence number received from each unit.
    pub fn received(&self) -> &[UnitSequence] {
        &self.received
    }

    /// Forgets all sequence numbers, as a new trading day requires. A Logout at the end of the
    /// day does this by itself.
    pub fn reset(&mut self) {
        self.received.clear();
        self.last_sent = 0;
    }

    /// Appends a Login Request to `out`.
    pub fn login(&self, out: &mut Vec<u8>) {
        let units = self.received.clone();
        let received = Some(Received { only_these_units: self.skip_history, units });
        let params = LoginParams { received, returns: self.returns.clone() };
        LoginRequest { credentials: self.credentials, params }.encode(Sequence::NONE, out);
    }

    /// Appends an application message to `out`, with the next sequence number.
    #[inline]
    pub fn send(&mut self, message: &impl Message, out: &mut Vec<u8>) {
        self.last_sent = self.last_sent.saturating_add(1);
        message.encode(Sequence::inbound(self.last_sent), out);
    }

    /// Takes note of a message from the venue. Call it for each one, in order.
    #[inline]
    pub fn observe(&mut self, frame: Frame<'_>) {
        match frame.sequence() {
            Sequence { unit: 0, .. } | Sequence { number: 0, .. } => self.observe_session(frame),
            Sequence { unit, number } => match self.received.iter_mut().find(|s| s.unit == unit) {
                Some(known) => known.number = number,
                None => _ = self.received.try_push(UnitSequence { unit, number }),
            },
        }
    }

    fn observe_session(&mut self, frame: Frame<'_>) {
        match frame.message_type() {
            LoginResponse::TYPE => {
                let Ok(response) = LoginResponse::decode(frame) else { return };
                if response.status == LoginStatus::ACCEPTED {
                    self.last_sent = self.last_sent.max(response.last_received);
                    if std::mem::take(&mut self.skip_history) {
                        self.received = response.units;
                    }
                }
            }
            Logout::TYPE
                if Logout::decode(frame).is_ok_and(|l| l.reason == LogoutReason::END_OF_DAY) =>
            {
                self.reset();
            }
            _ => {}
        }
    }
}
