//! Fixed-width text.

use std::fmt::{self, Write};
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// `N` bytes of text, filled with NULs on the right.
///
/// It holds whatever bytes came off the wire. `Display` escapes all that is not printable ASCII,
/// so it is safe to show.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Text<const N: usize>(pub(crate) [u8; N]);

/// A string that does not fit a [`Text`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("expected at most {0} printable ASCII characters")]
pub struct TextError(usize);

impl<const N: usize> Text<N> {
    /// No text.
    pub const EMPTY: Self = Self([0; N]);

    /// The first `N` of `bytes`.
    pub fn from_bytes(bytes: &[u8]) -> Self {
        let mut text = Self::EMPTY;
        let len = bytes.len().min(N);
        text.0[..len].copy_from_slice(&bytes[..len]);
        text
    }

    /// The first `N` bytes of `value` as it displays. It does not allocate.
    pub fn truncated(value: impl fmt::Display) -> Self {
        struct Room<'a>(std::slice::IterMut<'a, u8>);
        impl Write for Room<'_> {
            fn write_str(&mut self, s: &str) -> fmt::Result {
                s.bytes().zip(&mut self.0).for_each(|(byte, slot)| *slot = byte);
                Ok(())
            }
        }
        let mut text = Self::EMPTY;
        let _never_fails = write!(Room(text.0.iter_mut()), "{value}");
        text
    }

    /// The text without its fill.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0[..self.0.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1)]
    }

    /// Whether it is all fill.
    pub fn is_empty(&self) -> bool {
        *self == Self::EMPTY
    }

    /// The same text at another width, cut if that is too narrow.
    pub fn resized<const M: usize>(&self) -> Text<M> {
        Text::from_bytes(&self.0)
    }

    /// Whether it may serve as a ClOrdID, CrossID or QuoteUpdateID.
    pub fn is_identifier(&self) -> bool {
        let allowed = |byte: &u8| byte.is_ascii_graphic() && !b",;|@\"".contains(byte);
        !self.is_empty() && self.as_bytes().iter().all(allowed)
    }

    pub(crate) fn is_printable(&self) -> bool {
        self.as_bytes().iter().all(printable)
    }
}

fn printable(byte: &u8) -> bool {
    (b' '..=b'~').contains(byte)
}

impl<const N: usize> Default for Text<N> {
    fn default() -> Self {
        Self::EMPTY
    }
}

impl<const N: usize> FromStr for Text<N> {
    type Err = TextError;

    fn from_str(s: &str) -> Result<Self, TextError> {
        let fits = s.len() <= N && s.as_bytes().iter().all(printable);
        fits.then(|| Self::from_bytes(s.as_bytes())).ok_or(TextError(N))
    }
}

impl<const N: usize> PartialEq<&str> for Text<N> {
    fn eq(&self, other: &&str) -> bool {
        self.as_bytes() == other.as_bytes()
    }
}

impl<const N: usize> fmt::Display for Text<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match std::str::from_utf8(self.as_bytes()) {
            Ok(text) if self.is_printable() => f.pad(text),
            _ => self.as_bytes().escape_ascii().fmt(f),
        }
    }
}

impl<const N: usize> fmt::Debug for Text<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{self}\"")
    }
}

/// A checked string in a config file; the bytes without their fill in the journal.
impl<const N: usize> Serialize for Text<N> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() {
            serializer.collect_str(self)
        } else {
            serializer.serialize_bytes(self.as_bytes())
        }
    }
}

impl<'de, const N: usize> Deserialize<'de> for Text<N> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor<const N: usize>;
        impl<const N: usize> serde::de::Visitor<'_> for Visitor<N> {
            type Value = Text<N>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, "a string of at most {N} characters")
            }

            fn visit_str<E: serde::de::Error>(self, s: &str) -> Result<Text<N>, E> {
                s.parse().map_err(E::custom)
            }

            fn visit_bytes<E: serde::de::Error>(self, bytes: &[u8]) -> Result<Text<N>, E> {
                Ok(Text::from_bytes(bytes))
            }
        }
        if deserializer.is_human_readable() {
            deserializer.deserialize_str(Visitor)
        } else {
            deserializer.deserialize_bytes(Visitor)
        }
    }
}
