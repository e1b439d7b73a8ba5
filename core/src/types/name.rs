//! Short names of fixed capacity.

use std::fmt;
use std::str::FromStr;

use super::{ParseError, text_or_raw};

/// From one to `N` printable ASCII characters, without spaces. `N` is at most eight.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Name<const N: usize>([u8; N]);

/// An option class's root, or an underlying's symbol.
pub type Root = Name<6>;
/// The six characters that stand for a series or a strategy on the wire.
pub type Symbol = Name<6>;
/// An executing firm id: who an order is entered for.
pub type Efid = Name<4>;
/// A member's own label for an attributed order.
pub type ClientId = Name<4>;

impl<const N: usize> Name<N> {
    /// The name in `bytes`, which may be padded on the right with NULs or spaces.
    #[inline]
    pub fn new(bytes: &[u8]) -> Option<Self> {
        let len = bytes.iter().rposition(|&byte| byte != 0 && byte != b' ')? + 1;
        let mut name = [0; N];
        name.get_mut(..len)?.copy_from_slice(&bytes[..len]);
        bytes[..len].iter().all(u8::is_ascii_graphic).then_some(Self(name))
    }

    /// The characters, padded on the right with NULs.
    #[inline]
    pub const fn bytes(self) -> [u8; N] {
        self.0
    }

    /// The characters.
    pub fn as_str(&self) -> &str {
        str::from_utf8(&self.0).unwrap_or_default().trim_end_matches('\0')
    }

    #[inline]
    pub(crate) fn packed(self) -> u64 {
        let mut bytes = [0; 8];
        bytes[..N].copy_from_slice(&self.0);
        u64::from_le_bytes(bytes)
    }
}

impl Symbol {
    /// The symbol that spells `number` in base 62, so that 1 is `000001`.
    ///
    /// Symbols that start with `z` are the engine's, for strategies.
    pub fn from_number(mut number: u64) -> Self {
        const DIGITS: &[u8; 62] = b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";
        let mut symbol = [0; 6];
        for place in symbol.iter_mut().rev() {
            *place = DIGITS[(number % 62) as usize];
            number /= 62;
        }
        Self(symbol)
    }
}

impl<const N: usize> fmt::Display for Name<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

impl<const N: usize> fmt::Debug for Name<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

impl<const N: usize> FromStr for Name<N> {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        Self::new(text.as_bytes())
            .ok_or_else(|| ParseError::new(format!("1 to {N} letters or digits"), text))
    }
}

text_or_raw!([const N: usize] Name<N>, u64, Name::packed, |raw: u64| Name::new(&raw.to_le_bytes()));
