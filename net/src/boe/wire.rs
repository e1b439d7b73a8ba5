//! The data types of section 1.4, as bytes.

use legwork_core::Price;

use super::{DecodeError, Text};

/// The unread part of a message.
pub struct Reader<'a>(pub(super) &'a [u8]);

impl<'a> Reader<'a> {
    #[inline]
    pub(super) fn bytes(&mut self, len: usize) -> Result<&'a [u8], DecodeError> {
        self.0.split_off(..len).ok_or(DecodeError::TooShort)
    }

    #[inline]
    fn array<const N: usize>(&mut self) -> Result<[u8; N], DecodeError> {
        let (head, rest) = self.0.split_first_chunk().ok_or(DecodeError::TooShort)?;
        self.0 = rest;
        Ok(*head)
    }

    #[inline]
    pub(super) fn take<T: Wire>(&mut self) -> Result<T, DecodeError> {
        T::take(self)
    }

    /// An optional field of a repeating group, which is zero where absent.
    #[inline]
    pub(super) fn take_if<T: Wire + Default>(&mut self, present: bool) -> Result<T, DecodeError> {
        if present { self.take() } else { Ok(T::default()) }
    }
}

/// A value of fixed size.
pub(super) trait Wire: Sized {
    fn put(&self, out: &mut Vec<u8>);
    fn take(reader: &mut Reader<'_>) -> Result<Self, DecodeError>;
}

macro_rules! little_endian {
    ($($int:ty),*) => {$(
        impl Wire for $int {
            #[inline]
            fn put(&self, out: &mut Vec<u8>) {
                out.extend_from_slice(&self.to_le_bytes());
            }

            #[inline]
            fn take(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
                reader.array().map(Self::from_le_bytes)
            }
        }
    )*};
}
little_endian!(u8, u16, u32, u64, i32, i64);

impl Wire for Price {
    #[inline]
    fn put(&self, out: &mut Vec<u8>) {
        self.raw().put(out);
    }

    #[inline]
    fn take(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        reader.take().map(Price::from_raw)
    }
}

impl<const N: usize> Wire for Text<N> {
    #[inline]
    fn put(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(&self.0);
    }

    #[inline]
    fn take(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        reader.array().map(Text)
    }
}
