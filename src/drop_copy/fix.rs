//! FIX 4.2 framing: fields of `tag=value`, a length in front and a checksum behind.

use std::fmt::Display;
use std::io::Write;

use legwork_core::Time;

use crate::ledger::timestamp;

const SOH: u8 = 1;
const BEGIN: &[u8] = b"8=FIX.4.2\x019=";
const TRAILER_BYTES: usize = b"10=000\x01".len();
/// The longest body that a recipient may send.
pub(super) const MAX_BODY_BYTES: usize = 2_048;

/// The tags of the session layer.
pub(super) mod tag {
    pub const BEGIN_SEQ_NO: u32 = 7;
    pub const END_SEQ_NO: u32 = 16;
    pub const MSG_SEQ_NUM: u32 = 34;
    pub const MSG_TYPE: u32 = 35;
    pub const NEW_SEQ_NO: u32 = 36;
    pub const POSS_DUP_FLAG: u32 = 43;
    pub const REF_SEQ_NUM: u32 = 45;
    pub const SENDER_COMP_ID: u32 = 49;
    pub const SENDING_TIME: u32 = 52;
    pub const TARGET_COMP_ID: u32 = 56;
    pub const TEXT: u32 = 58;
    pub const RAW_DATA_LENGTH: u32 = 95;
    pub const RAW_DATA: u32 = 96;
    pub const ENCRYPT_METHOD: u32 = 98;
    pub const HEART_BT_INT: u32 = 108;
    pub const TEST_REQ_ID: u32 = 112;
    pub const ORIG_SENDING_TIME: u32 = 122;
    pub const GAP_FILL_FLAG: u32 = 123;
    pub const RESET_SEQ_NUM_FLAG: u32 = 141;
    pub const REF_TAG_ID: u32 = 371;
    pub const REF_MSG_TYPE: u32 = 372;
    pub const BUSINESS_REJECT_REASON: u32 = 380;
    pub const PASSWORD: u32 = 554;
}

/// The values of MsgType.
pub(super) mod kind {
    pub const HEARTBEAT: &str = "0";
    pub const TEST_REQUEST: &str = "1";
    pub const RESEND_REQUEST: &str = "2";
    pub const REJECT: &str = "3";
    pub const SEQUENCE_RESET: &str = "4";
    pub const LOGOUT: &str = "5";
    pub const EXECUTION_REPORT: &str = "8";
    pub const LOGON: &str = "A";
    pub const BUSINESS_REJECT: &str = "j";
}

/// Why bytes are not a message.
pub(super) type Garbled = &'static str;

/// A received message's fields, from MsgType on.
#[derive(Debug, PartialEq)]
pub(super) struct Message(Vec<(u32, Vec<u8>)>);

impl Message {
    /// The message at the start of `bytes` and its length, once all of it is there.
    pub fn split(bytes: &[u8]) -> Result<Option<(Self, usize)>, Garbled> {
        let Some(rest) = bytes.strip_prefix(BEGIN) else {
            return if BEGIN.starts_with(bytes) {
                Ok(None)
            } else {
                Err("BeginString must be FIX.4.2")
            };
        };
        let bad_length = "BodyLength must be a number of at most 2048";
        let Some(digits) = rest.iter().take(10).position(|&byte| byte == SOH) else {
            return if rest.len() < 10 { Ok(None) } else { Err(bad_length) };
        };
        let len = number(&rest[..digits])
            .filter(|len| *len <= MAX_BODY_BYTES as u64)
            .ok_or(bad_length)?;
        let start = BEGIN.len() + digits + 1;
        let end = start + len as usize;
        let Some(trailer) = bytes.get(end..end + TRAILER_BYTES) else { return Ok(None) };
        if trailer != checksum_field(&bytes[..end]).as_bytes() {
            return Err("BodyLength or CheckSum is wrong");
        }
        let message = Self::read(&bytes[start..end]).ok_or("A field is not tag=value")?;
        match message.0.first() {
            Some((tag::MSG_TYPE, _)) => Ok(Some((message, end + TRAILER_BYTES))),
            _ => Err("MsgType must be the third field"),
        }
    }

    fn read(mut body: &[u8]) -> Option<Self> {
        let mut message = Self(Vec::new());
        while !body.is_empty() {
            let (name, rest) = body.split_at(body.iter().position(|&byte| byte == b'=')?);
            let (tag, rest) = (u32::try_from(number(name)?).ok()?, &rest[1..]);
            // RawData may hold the separator.
            let len = match message.number(tag::RAW_DATA_LENGTH).filter(|_| tag == tag::RAW_DATA) {
                Some(len) => usize::try_from(len).ok()?,
                None => rest.iter().position(|&byte| byte == SOH)?,
            };
            let (value, rest) = rest.split_at_checked(len)?;
            message.0.push((tag, value.to_vec()));
            body = rest.strip_prefix(&[SOH])?;
        }
        Some(message)
    }

    /// A field's value, or nothing if it is absent or not UTF-8.
    pub fn text(&self, tag: u32) -> &str {
        let field = self.0.iter().find(|(found, _)| *found == tag);
        field.and_then(|(_, value)| str::from_utf8(value).ok()).unwrap_or_default()
    }

    pub fn number(&self, tag: u32) -> Option<u64> {
        number(self.text(tag).as_bytes())
    }

    pub fn is_set(&self, flag: u32) -> bool {
        self.text(flag) == "Y"
    }

    pub fn kind(&self) -> &str {
        self.text(tag::MSG_TYPE)
    }
}

/// No sum or successor of these numbers overflows.
fn number(digits: &[u8]) -> Option<u64> {
    let is_number = (1..=18).contains(&digits.len()) && digits.iter().all(u8::is_ascii_digit);
    is_number.then(|| digits.iter().fold(0, |sum, digit| sum * 10 + u64::from(digit - b'0')))
}

fn checksum_field(bytes: &[u8]) -> String {
    format!("10={:03}\x01", bytes.iter().fold(0_u8, |sum, byte| sum.wrapping_add(*byte)))
}

/// Fields to send.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Body(pub Vec<u8>);

impl Body {
    /// Adds a field, unless its value is empty. No value can start another field.
    pub fn with(mut self, tag: u32, value: impl Display) -> Self {
        let value = value.to_string().replace(|letter: char| letter.is_control(), "?");
        if !value.is_empty() {
            write!(self.0, "{tag}={value}\x01").expect("a vector has room");
        }
        self
    }

    pub fn maybe(self, tag: u32, value: Option<impl Display>) -> Self {
        value.into_iter().fold(self, |body, value| body.with(tag, value))
    }
}

/// What goes around a body.
pub(super) struct Header<'a> {
    pub kind: &'a str,
    pub sender: &'a str,
    pub target: &'a str,
    pub number: u64,
    pub time: Time,
    /// When it was first sent, if this is a resend.
    pub first_sent: Option<Time>,
}

impl Header<'_> {
    pub fn wrap(&self, body: &Body) -> Vec<u8> {
        let header = Body::default()
            .with(tag::MSG_TYPE, self.kind)
            .with(tag::SENDER_COMP_ID, self.sender)
            .with(tag::TARGET_COMP_ID, self.target)
            .with(tag::MSG_SEQ_NUM, self.number)
            .maybe(tag::POSS_DUP_FLAG, self.first_sent.map(|_| 'Y'))
            .with(tag::SENDING_TIME, utc(self.time))
            .maybe(tag::ORIG_SENDING_TIME, self.first_sent.map(utc));
        let len = format!("{}\x01", header.0.len() + body.0.len());
        let mut bytes = [BEGIN, len.as_bytes(), &header.0, &body.0].concat();
        bytes.extend(checksum_field(&bytes).bytes());
        bytes
    }
}

/// A UTCTimestamp, to the millisecond.
pub(super) fn utc(time: Time) -> String {
    timestamp(time).strftime("%Y%m%d-%H:%M:%S%.3f").to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn logon(body: &[u8]) -> Vec<u8> {
        let header = Header {
            kind: "A",
            sender: "A",
            target: "B",
            number: 1,
            time: Time(0),
            first_sent: None,
        };
        header.wrap(&Body(body.to_vec()))
    }

    #[test]
    fn a_message_is_read_once_its_last_byte_is_there() {
        let bytes = logon(b"95=3\x0196=a\x01b\x01108=30\x01");
        assert!((0..bytes.len()).all(|len| Message::split(&bytes[..len]) == Ok(None)));
        let (message, len) = Message::split(&bytes.repeat(2)).unwrap().unwrap();
        assert_eq!(
            (len, message.kind(), message.text(96), message.number(108)),
            (bytes.len(), "A", "a\x01b", Some(30))
        );
        assert_eq!(message.text(tag::SENDING_TIME), "19700101-00:00:00.000");
    }

    #[test]
    fn no_changed_byte_passes() {
        let bytes = logon(b"108=30\x01");
        for (at, value) in
            (0..bytes.len()).flat_map(|at| [0, 1, b'9', b'=', 255].map(|value| (at, value)))
        {
            let mut changed = bytes.clone();
            changed[at] = value;
            assert!(
                changed == bytes || !matches!(Message::split(&changed), Ok(Some(_))),
                "{at} {value}"
            );
        }
    }

    #[test]
    fn a_length_that_cannot_be_met_is_refused_at_once() {
        assert!(Message::split(b"8=FIX.4.2\x019=2049\x01").is_err());
        assert!(Message::split(b"8=FIX.4.2\x019=00000000000").is_err());
        assert!(Message::split(&logon(b"95=999999999999999999\x0196=a\x01")).is_err());
    }

    #[test]
    fn a_value_cannot_start_another_field() {
        assert_eq!(Body::default().with(1, "x\x0131=0").with(2, "").0, b"1=x?31=0\x01");
    }
}
