//! Session messages (section 3).

use std::fmt;

use arrayvec::ArrayVec;
use serde::{Deserialize, Serialize};

use super::code::{LoginStatus, LogoutReason};
use super::message::{Body, messages, put_groups, take_groups};
use super::wire::{Reader, Wire};
use super::{
    Bitfields, DecodeError, FieldSet, Frame, Message, Sequence, Text, UnitSequence, frame,
};

const UNIT_SEQUENCES: u8 = 0x80;
const RETURN_BITFIELDS: u8 = 0x81;
/// What comes before the parameter groups in the body of a Login Request.
const CREDENTIALS_BYTES: usize = 18;

/// A sequence number for each of some units.
pub type UnitSequences = ArrayVec<UnitSequence, 64>;

messages! {
    may_grow: false;

    /// Asks for a [`Logout`] once all that is owed has been sent.
    LogoutRequest = 0x02 {}

    /// Sent by a member that has been silent for a second.
    ClientHeartbeat = 0x03 {}
}

messages! {
    may_grow: true;

    /// The last message of a session.
    Logout = 0x08 {
        /// Why.
        reason: LogoutReason,
        /// Why, in words.
        text: Text<60>,
        /// The last of the member's sequence numbers that the venue took.
        last_received: u32,
    } {
        /// The venue's highest sequence numbers.
        repeated units: [UnitSequence; 64]
    }

    /// Sent by a venue that has been silent for a second.
    ServerHeartbeat = 0x09 {}

    /// All missed messages have been sent, and orders are welcome.
    ReplayComplete = 0x13 {}
}

/// The optional fields that a session wants on each type of report.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ReturnBitfields(ArrayVec<(u8, Bitfields), 32>);

impl ReturnBitfields {
    /// Every field that each report can return.
    pub fn all() -> Self {
        let choices = (0..=u8::MAX).map(|kind| (kind, Bitfields::all(kind)));
        Self(choices.filter(|(_, bitfields)| !bitfields.is_empty()).collect())
    }

    /// Chooses `bitfields` for reports of type `M`.
    pub fn with<M: Message>(mut self, bitfields: Bitfields) -> Self {
        self.0.retain(|(kind, _)| *kind != M::TYPE);
        if self.0.is_full() {
            self.0.remove(0);
        }
        self.0.push((M::TYPE, bitfields));
        self
    }

    /// The choice for reports of `message_type`, if one was made.
    #[inline]
    pub fn get(&self, message_type: u8) -> Option<&Bitfields> {
        self.iter().find(|(kind, _)| *kind == message_type).map(|(_, bitfields)| bitfields)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &(u8, Bitfields)> {
        self.0.iter()
    }
}

/// What a member has received so far.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Received {
    /// Replay nothing from units that are not listed.
    pub only_these_units: bool,
    /// The last sequence number received from each unit.
    pub units: UnitSequences,
}

/// The parameter groups of a login. Groups of unknown types are passed over.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct LoginParams {
    /// Where the replay starts; at the start of the day if absent.
    pub received: Option<Received>,
    /// The optional fields to return.
    pub returns: ReturnBitfields,
}

impl LoginParams {
    fn put(&self, out: &mut Vec<u8>) {
        out.push(u8::from(self.received.is_some()) + self.returns.0.len() as u8);
        if let Some(received) = &self.received {
            (5 + 5 * received.units.len() as u16).put(out);
            out.extend_from_slice(&[UNIT_SEQUENCES, received.only_these_units.into()]);
            put_groups(&received.units, FieldSet::EMPTY, out);
        }
        for (kind, Bitfields(bytes)) in self.returns.iter() {
            (5 + bytes.len() as u16).put(out);
            out.extend_from_slice(&[RETURN_BITFIELDS, *kind, bytes.len() as u8]);
            out.extend_from_slice(bytes);
        }
    }

    fn take(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let mut params = Self::default();
        for _ in 0..reader.take::<u8>()? {
            let (len, kind) = (reader.take::<u16>()?, reader.take::<u8>()?);
            let body = len.checked_sub(3).and_then(|len| reader.bytes(len.into()).ok());
            body.and_then(|body| params.add(kind, body)).ok_or(DecodeError::BadParamGroup(kind))?;
        }
        Ok(params)
    }

    fn add(&mut self, kind: u8, body: &[u8]) -> Option<()> {
        match (kind, body) {
            (UNIT_SEQUENCES, [flag @ (0 | 1), pairs @ ..]) if self.received.is_none() => {
                let (mut units, mut pairs) = (ArrayVec::new(), Reader(pairs));
                take_groups(&mut units, FieldSet::EMPTY, &mut pairs).ok()?;
                self.received = Some(Received { only_these_units: *flag == 1, units });
                pairs.0.is_empty().then_some(())
            }
            (RETURN_BITFIELDS, [kind, count, bytes @ ..])
                if usize::from(*count) == bytes.len() && self.returns.get(*kind).is_none() =>
            {
                self.returns.0.try_push((*kind, Bitfields::from_bytes(bytes)?)).ok()
            }
            (UNIT_SEQUENCES | RETURN_BITFIELDS, _) => None,
            _ => Some(()),
        }
    }
}

/// Who logs in. `Debug` leaves the password out.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Credentials {
    /// SessionSubID.
    pub session_sub_id: Text<4>,
    /// Username.
    pub username: Text<4>,
    /// Password.
    pub password: Text<10>,
}

impl Credentials {
    /// The credentials of `username` on session `0001`.
    pub fn new(username: &str, password: &str) -> Result<Self, super::TextError> {
        let session_sub_id = Text(*b"0001");
        Ok(Self { session_sub_id, username: username.parse()?, password: password.parse()? })
    }
}

impl fmt::Debug for Credentials {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.username, self.session_sub_id)
    }
}

/// The first message of a session.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct LoginRequest {
    /// Who logs in.
    pub credentials: Credentials,
    /// What to replay and what to return.
    pub params: LoginParams,
}

impl Message for LoginRequest {
    const TYPE: u8 = 0x37;
}

impl Body for LoginRequest {
    const MAY_GROW: bool = false;

    fn put(&self, _: &Bitfields, out: &mut Vec<u8>) {
        self.credentials.session_sub_id.put(out);
        self.credentials.username.put(out);
        self.credentials.password.put(out);
        self.params.put(out);
    }

    fn take(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let credentials = Credentials {
            session_sub_id: reader.take()?,
            username: reader.take()?,
            password: reader.take()?,
        };
        Ok(Self { credentials, params: LoginParams::take(reader)? })
    }
}

/// The answer to a [`LoginRequest`].
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct LoginResponse {
    /// Accepted, or why not.
    pub status: LoginStatus,
    /// The same in words.
    pub text: Text<60>,
    /// The last of the member's sequence numbers that the venue took.
    pub last_received: u32,
    /// The venue's highest sequence number on every unit; empty in a refusal.
    pub units: UnitSequences,
    /// The request's parameter groups.
    pub params: LoginParams,
}

impl LoginResponse {
    const LEADER: &str = "Not the leader; leader is ";

    /// The text with which a cluster's follower refuses a login.
    pub fn redirection(leader: Option<std::net::SocketAddr>) -> Text<60> {
        match leader {
            Some(address) => Text::truncated(format_args!("{}{address}", Self::LEADER)),
            None => Text::truncated(format_args!("{}unknown", Self::LEADER)),
        }
    }

    /// Whether a cluster's follower sent this, and if so the leader's address, if it knows it.
    pub fn redirected(&self) -> Option<Option<std::net::SocketAddr>> {
        let text = std::str::from_utf8(self.text.as_bytes()).ok()?;
        text.strip_prefix(Self::LEADER).map(|address| address.parse().ok())
    }

    /// Appends it with the parameter groups of `request` as they came, unknown ones included.
    pub(crate) fn encode_echoing(&self, request: Frame<'_>, out: &mut Vec<u8>) {
        frame::put(Self::TYPE, Sequence::NONE, out, |out| {
            self.put_all_but_params(out);
            out.extend_from_slice(request.body().get(CREDENTIALS_BYTES..).unwrap_or_default());
        });
    }

    fn put_all_but_params(&self, out: &mut Vec<u8>) {
        self.status.put(out);
        self.text.put(out);
        out.push(self.params.received.as_ref().is_some_and(|r| r.only_these_units).into());
        self.last_received.put(out);
        put_groups(&self.units, FieldSet::EMPTY, out);
    }
}

impl Message for LoginResponse {
    const TYPE: u8 = 0x24;
}

impl Body for LoginResponse {
    const MAY_GROW: bool = true;

    fn put(&self, _: &Bitfields, out: &mut Vec<u8>) {
        self.put_all_but_params(out);
        self.params.put(out);
    }

    fn take(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let (status, text) = (reader.take()?, reader.take()?);
        let _repeated_in_the_params: u8 = reader.take()?;
        let (last_received, mut units) = (reader.take()?, ArrayVec::new());
        take_groups(&mut units, FieldSet::EMPTY, reader)?;
        Ok(Self { status, text, last_received, units, params: LoginParams::take(reader)? })
    }
}
