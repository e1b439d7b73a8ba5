//! Fixed-width text, as the feeds carry it.

use std::fmt;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

/// `N` bytes of text, padded on the right with spaces. Whatever is not printable ASCII is shown as
/// `?`, so bytes from the network cannot steer a terminal.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Text<const N: usize>(pub [u8; N]);

impl<const N: usize> Text<N> {
    /// All spaces.
    pub const BLANK: Self = Self([b' '; N]);

    /// Pads `text`, or cuts it to `N` bytes.
    #[inline]
    pub fn new(text: impl AsRef<[u8]>) -> Self {
        let (text, mut bytes) = (text.as_ref(), [b' '; N]);
        let len = text.len().min(N);
        bytes[..len].copy_from_slice(&text[..len]);
        Self(bytes)
    }

    /// The same text in a field of another width.
    #[inline]
    pub fn resize<const M: usize>(self) -> Text<M> {
        Text::new(self.0)
    }

    /// The bytes before the padding.
    pub fn trimmed(&self) -> &[u8] {
        let len = self.0.iter().rposition(|&byte| byte != b' ' && byte != 0);
        &self.0[..len.map_or(0, |last| last + 1)]
    }
}

impl<const N: usize> Default for Text<N> {
    fn default() -> Self {
        Self::BLANK
    }
}

impl<const N: usize> fmt::Display for Text<N> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let shown = |&byte: &u8| if (b' '..=b'~').contains(&byte) { byte as char } else { '?' };
        f.pad(&self.trimmed().iter().map(shown).collect::<String>())
    }
}

impl<const N: usize> fmt::Debug for Text<N> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "\"{self}\"")
    }
}

impl<const N: usize> Serialize for Text<N> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(self.trimmed())
    }
}

impl<'de, const N: usize> Deserialize<'de> for Text<N> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Bytes<const N: usize>;

        impl<const N: usize> de::Visitor<'_> for Bytes<N> {
            type Value = Text<N>;

            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                write!(f, "at most {N} bytes")
            }

            fn visit_bytes<E: de::Error>(self, bytes: &[u8]) -> Result<Text<N>, E> {
                if bytes.len() > N {
                    return Err(E::invalid_length(bytes.len(), &self));
                }
                Ok(Text::new(bytes))
            }
        }

        deserializer.deserialize_bytes(Bytes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_padded_and_cut_to_its_width() {
        assert_eq!(Text::<4>::new("AB").0, *b"AB  ");
        assert_eq!(Text::<4>::new("ABCDE").0, *b"ABCD");
    }

    #[test]
    fn control_characters_never_reach_a_terminal() {
        assert_eq!(Text(*b"\x1b[2J\xff  ").to_string(), "?[2J?");
    }
}
