//! What the rings carry and the journal stores.

use legwork_core::{Command, Event, Time};
use postcard::ser_flavors::Size;
use serde::{Deserialize, Serialize};

/// One entry of a unit's log. A step of the unit is an `Input`, its `Event`s, then `End`.
///
/// Records are encoded with postcard, which numbers variants by position.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[expect(clippy::large_enum_variant, reason = "a box would allocate on the hot path")]
pub enum Record<'a> {
    /// What came in.
    Input(#[serde(borrow)] Input<'a>),
    /// One thing that it caused.
    Event(Event),
    /// It caused nothing more.
    End,
}

/// A command, with when and where it arrived.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Input<'a> {
    /// When it was received. In the log, it is never earlier than the input before.
    pub time: Time,
    /// The stage that sent it.
    pub source: Source,
    /// For the engine. With none, the input is a `Tick` that gives its attachment a place in the log.
    pub command: Option<Command>,
    /// The source's own notes, such as a member's ClOrdID or an operator's name.
    pub attachment: &'a [u8],
}

/// Where an input came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Source {
    /// A member, through the order gateway.
    Gateway,
    /// The away markets' feed.
    Away,
    /// An away exchange's answer to a routed order.
    Router,
    /// An operator.
    Control,
    /// The timer stage.
    Timer,
    /// The config or the schedule.
    Setup,
    /// A limit totalled across units.
    Risk,
    /// The cluster, when its leader changes.
    Cluster,
    /// A clean stop. It is the last input of a run, and has no command.
    Stop,
}

/// A record that does not fit its buffer, or bytes that are not a record.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a record cannot be encoded or decoded: {0}")]
pub struct RecordError(postcard::Error);

/// A record by reference. It is encoded exactly as [`Record`] is.
#[derive(Serialize)]
enum Borrowed<'a> {
    Input(&'a Input<'a>),
    Event(&'a Event),
}

#[inline]
fn encode(record: &impl Serialize, buffer: &mut [u8]) -> Result<usize, RecordError> {
    postcard::to_slice(record, buffer).map(|used| used.len()).map_err(RecordError)
}

impl<'a> Record<'a> {
    /// No event takes more bytes than this.
    pub const MAX_EVENT_BYTES: usize = 512;

    /// Reads a record that fills `bytes`.
    // Stages that share a core then share this code in its cache.
    #[inline(never)]
    pub fn decode(bytes: &'a [u8]) -> Result<Self, RecordError> {
        postcard::from_bytes(bytes).map_err(RecordError)
    }

    /// The time of an encoded input, without decoding the rest. `None` for any other record.
    #[inline]
    pub fn input_time(bytes: &[u8]) -> Option<Time> {
        let (0, rest) = bytes.split_first()? else { return None };
        postcard::take_from_bytes(rest).ok().map(|(time, _)| time)
    }

    /// Writes the record at the start of `buffer`, and returns its length.
    #[inline]
    pub fn encode(&self, buffer: &mut [u8]) -> Result<usize, RecordError> {
        encode(self, buffer)
    }

    /// Encodes `Record::Event` without a copy of the event.
    #[inline]
    pub fn encode_event(event: &Event, buffer: &mut [u8]) -> Result<usize, RecordError> {
        encode(&Borrowed::Event(event), buffer)
    }

    /// The encoded record, for use off the hot path.
    pub fn to_vec(&self) -> Vec<u8> {
        postcard::to_stdvec(self).expect("a vector has room for any record")
    }
}

impl Input<'_> {
    /// Encodes `Record::Input` without a copy of the input.
    #[inline]
    pub fn encode(&self, buffer: &mut [u8]) -> Result<usize, RecordError> {
        encode(&Borrowed::Input(self), buffer)
    }

    /// The length that [`encode`](Self::encode) needs.
    pub fn encoded_len(&self) -> usize {
        postcard::serialize_with_flavor(&Borrowed::Input(self), Size::default())
            .expect("counting bytes cannot fail")
    }
}

#[cfg(test)]
mod tests {
    use legwork_core::{ClassSettings, Reason};

    use super::*;

    #[test]
    fn a_record_reads_back_however_it_was_written() {
        let settings = Box::new(ClassSettings::default());
        let command = Some(Command::SetClass { root: "XYZ".parse().unwrap(), settings });
        let input = Input { time: Time(7), source: Source::Setup, command, attachment: b"note" };
        let mut buffer = vec![0; input.encoded_len()];
        assert_eq!(input.encode(&mut buffer), Ok(buffer.len()));
        assert_eq!(Record::input_time(&buffer), Some(Time(7)));
        assert_eq!(Record::decode(&buffer), Ok(Record::Input(input)));

        let event = Event::Refused(Reason::Closed);
        let len = Record::encode_event(&event, &mut buffer).unwrap();
        assert_eq!(buffer[..len], Record::Event(event).to_vec());
    }
}
