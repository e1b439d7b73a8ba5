//! The messages of the Gap Request Proxy and the Spin Server (PITCH sections 3 and 6).

use super::field::{Encoded, Field, Form, code_fields, messages, put_bytes};
use super::{BookKind, DecodeError};
use crate::Text;
use crate::codes::codes;

messages! {
    /// A message between a member and a recovery service. Each travels in an unsequenced packet.
    SessionMessage {
        /// The first message of a connection.
        Login = 0x01 { session_sub_id: Text<4>, username: Text<6>, password: Text<10> },
        /// The answer to `Login`. A refusal ends the connection.
        LoginResponse = 0x02 { status: LoginStatus },
        /// Asks that messages be sent again on the gap address.
        GapRequest = 0x03 { unit: u8, sequence: u32, count: u16 },
        /// The answer to `GapRequest`.
        GapResponse = 0x04 { unit: u8, sequence: u32, count: u16, status: GapStatus },
        /// A spin is available that is current through `sequence`.
        SpinAvailable = 0x80 { sequence: u32 },
        /// Asks for the book as of `sequence` or later.
        SpinRequest = 0x81 { sequence: u32 },
        /// The answer to `SpinRequest`. The book follows, current through `sequence`.
        SpinResponse = 0x82 { sequence: u32, orders: u32, status: SpinStatus },
        /// The book is complete.
        SpinFinished = 0x83 { sequence: u32 },
        /// Asks for all symbol mappings and strategy definitions. `sequence` must be zero.
        InstrumentRequest = 0x84 { sequence: u32 },
        /// The answer to `InstrumentRequest`. The instruments follow.
        InstrumentResponse = 0x85 { sequence: u32, instruments: u32, status: SpinStatus },
        /// All instruments have been sent.
        InstrumentFinished = 0x86 {},
    }
}

impl SessionMessage {
    /// The message, without a packet header.
    pub fn encode(&self) -> Encoded {
        let mut out = Encoded::new();
        self.put(BookKind::Simple, &mut out);
        out
    }

    /// Reads one message. The feed messages inside a spin come out as `Unknown`.
    pub fn decode(message: &[u8]) -> Result<Self, DecodeError> {
        Self::get(BookKind::Simple, message)
    }
}

code_fields!(LoginStatus, GapStatus, SpinStatus);

codes! {
    /// The outcome of a login.
    LoginStatus {
        /// Logged in.
        Accepted = b'A',
        /// Wrong username or password.
        NotAuthorized = b'N',
        /// The session is connected already.
        InUse = b'B',
        /// The user has no such session sub-id.
        InvalidSession = b'S',
    }
}

codes! {
    /// The outcome of a gap request.
    GapStatus {
        /// The messages will be sent on the gap address.
        Accepted = b'A',
        /// They have not been sent yet, or are too old.
        OutOfRange = b'O',
        /// The day's requests are used up.
        DailyLimit = b'D',
        /// This minute's requests are used up.
        MinuteLimit = b'M',
        /// This second's requests are used up.
        SecondLimit = b'S',
        /// Too many messages for one request.
        CountLimit = b'C',
        /// There is no such unit.
        InvalidUnit = b'I',
    }
}

codes! {
    /// The outcome of a request for a spin or for the instruments.
    SpinStatus {
        /// They follow.
        Accepted = b'A',
        /// The sequence is not available.
        OutOfRange = b'O',
        /// The last request is still being served.
        InProgress = b'S',
    }
}
