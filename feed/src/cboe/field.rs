//! The data types of Cboe's feeds, and the macros that turn a table of fields into a codec.

use arrayvec::ArrayVec;
use legwork_core::{Price, Qty, Side};

use super::{BookKind, DecodeError};
use crate::Text;

/// One encoded message. Its length is a single byte on the wire.
pub type Encoded = ArrayVec<u8, 255>;

/// A short price counts cents, a long one hundredths of a cent.
const LONG_PER_SHORT: i64 = 100;

/// How wide the prices and sizes of a message are.
#[derive(Clone, Copy)]
pub(super) enum Form {
    Long,
    /// Two bytes each. Prices are signed on the complex book and unsigned on the simple one.
    Short(BookKind),
}

pub(super) trait Field: Sized {
    fn put(&self, form: Form, out: &mut Encoded);

    /// Takes the field off the front of `bytes`.
    fn get(form: Form, bytes: &mut &[u8]) -> Result<Self, DecodeError>;

    fn fits_short(&self, _book: BookKind) -> bool {
        true
    }
}

#[inline]
pub(super) fn put_bytes(bytes: &[u8], out: &mut Encoded) {
    out.try_extend_from_slice(bytes).expect("the longest message has 233 bytes");
}

#[inline]
fn take<const N: usize>(bytes: &mut &[u8]) -> Result<[u8; N], DecodeError> {
    let (head, rest) = bytes.split_first_chunk().ok_or(DecodeError::ShortMessage)?;
    *bytes = rest;
    Ok(*head)
}

macro_rules! integers {
    ($($int:ty),*) => {$(
        impl Field for $int {
            #[inline]
            fn put(&self, _: Form, out: &mut Encoded) {
                put_bytes(&self.to_le_bytes(), out);
            }

            #[inline]
            fn get(_: Form, bytes: &mut &[u8]) -> Result<Self, DecodeError> {
                take(bytes).map(Self::from_le_bytes)
            }
        }
    )*};
}
integers!(u8, u16, u32, u64, i16, i32, i64);

impl Field for Price {
    #[inline]
    fn put(&self, form: Form, out: &mut Encoded) {
        match form {
            Form::Long => self.raw().put(form, out),
            // Two's complement makes the low bytes right for the signed form as well.
            Form::Short(_) => ((self.raw() / LONG_PER_SHORT) as u16).put(form, out),
        }
    }

    #[inline]
    fn get(form: Form, bytes: &mut &[u8]) -> Result<Self, DecodeError> {
        Ok(Price::from_raw(match form {
            Form::Long => i64::get(form, bytes)?,
            Form::Short(BookKind::Simple) => i64::from(u16::get(form, bytes)?) * LONG_PER_SHORT,
            Form::Short(BookKind::Complex) => i64::from(i16::get(form, bytes)?) * LONG_PER_SHORT,
        }))
    }

    #[inline]
    fn fits_short(&self, book: BookKind) -> bool {
        let cents = self.raw() / LONG_PER_SHORT;
        self.raw() % LONG_PER_SHORT == 0
            && match book {
                BookKind::Simple => u16::try_from(cents).is_ok(),
                BookKind::Complex => i16::try_from(cents).is_ok(),
            }
    }
}

impl Field for Qty {
    #[inline]
    fn put(&self, form: Form, out: &mut Encoded) {
        match form {
            Form::Long => self.0.put(form, out),
            Form::Short(_) => (self.0 as u16).put(form, out),
        }
    }

    #[inline]
    fn get(form: Form, bytes: &mut &[u8]) -> Result<Self, DecodeError> {
        match form {
            Form::Long => u32::get(form, bytes).map(Qty),
            Form::Short(_) => u16::get(form, bytes).map(|qty| Qty(qty.into())),
        }
    }

    #[inline]
    fn fits_short(&self, _: BookKind) -> bool {
        u16::try_from(self.0).is_ok()
    }
}

impl Field for Side {
    #[inline]
    fn put(&self, _: Form, out: &mut Encoded) {
        out.push(match self {
            Side::Buy => b'B',
            Side::Sell => b'S',
        });
    }

    #[inline]
    fn get(form: Form, bytes: &mut &[u8]) -> Result<Self, DecodeError> {
        match u8::get(form, bytes)? {
            b'B' => Ok(Side::Buy),
            b'S' => Ok(Side::Sell),
            other => Err(DecodeError::Side(other)),
        }
    }
}

/// The Customer Indicator: whether the interest is a Priority Customer's.
impl Field for bool {
    #[inline]
    fn put(&self, _: Form, out: &mut Encoded) {
        out.push(if *self { b'C' } else { b'N' });
    }

    #[inline]
    fn get(form: Form, bytes: &mut &[u8]) -> Result<Self, DecodeError> {
        Ok(u8::get(form, bytes)? == b'C')
    }
}

/// A count, then that many items.
impl<T: Field, const N: usize> Field for ArrayVec<T, N> {
    fn put(&self, form: Form, out: &mut Encoded) {
        out.push(self.len() as u8);
        self.iter().for_each(|item| item.put(form, out));
    }

    fn get(form: Form, bytes: &mut &[u8]) -> Result<Self, DecodeError> {
        let count = u8::get(form, bytes)?;
        if usize::from(count) > N {
            return Err(DecodeError::TooManyLegs(count));
        }
        (0..count).map(|_| T::get(form, bytes)).collect()
    }
}

impl<const N: usize> Field for Text<N> {
    #[inline]
    fn put(&self, _: Form, out: &mut Encoded) {
        put_bytes(&self.0, out);
    }

    #[inline]
    fn get(_: Form, bytes: &mut &[u8]) -> Result<Self, DecodeError> {
        take(bytes).map(Text)
    }
}

/// Makes fields of types that `codes!` declared.
macro_rules! code_fields {
    ($($name:ty),*) => {$(
        impl Field for $name {
            #[inline]
            fn put(&self, _: Form, out: &mut Encoded) {
                out.push((*self).into());
            }

            #[inline]
            fn get(form: Form, bytes: &mut &[u8]) -> Result<Self, DecodeError> {
                u8::get(form, bytes).map(Self::from)
            }
        }
    )*};
}
pub(super) use code_fields;

/// Declares a family of messages. A row is `Name = type | short type { fields } + padding`, with
/// the fields in wire order. The short type and the padding are optional.
macro_rules! messages {
    ($(#[$doc:meta])* $family:ident { $(
        $(#[$row_doc:meta])*
        $name:ident = $long:literal $(| $short:literal)? { $($field:ident: $type:ty),* $(,)? }
        $(+ $padding:literal)?,
    )* }) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        #[allow(missing_docs, reason = "fields are named as in the specifications")]
        pub enum $family {
            $($(#[$row_doc])* $name { $($field: $type),* },)*
            /// A type that this codec does not know. A recipient must pass over it.
            Unknown { kind: u8 },
        }

        impl $family {
            #[inline(always)]
            fn put(&self, book: BookKind, out: &mut Encoded) {
                match self {
                    $(Self::$name { $($field),* } => {
                        let short: Option<u8> = None $(.or(Some($short)))?;
                        let (kind, _form) = match short {
                            Some(kind) if true $(&& $field.fits_short(book))* => {
                                (kind, Form::Short(book))
                            }
                            _ => ($long, Form::Long),
                        };
                        put_bytes(&[0, kind], out);
                        $($field.put(_form, out);)*
                        $(put_bytes($padding, out);)?
                    })*
                    Self::Unknown { kind } => put_bytes(&[0, *kind], out),
                }
                out[0] = out.len() as u8;
            }

            /// Messages may grow, so bytes after the last known field are passed over.
            fn get(book: BookKind, message: &[u8]) -> Result<Self, DecodeError> {
                let &[_, kind, ref body @ ..] = message else {
                    return Err(DecodeError::ShortMessage);
                };
                let bytes = &mut &*body;
                Ok(match kind {
                    $($long $(| $short)? => {
                        let _form = if kind == $long { Form::Long } else { Form::Short(book) };
                        Self::$name { $($field: Field::get(_form, bytes)?),* }
                    })*
                    kind => Self::Unknown { kind },
                })
            }
        }
    };
}
pub(super) use messages;
