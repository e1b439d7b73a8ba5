//! What all messages share, and the macros that turn a field list into a codec.

use arrayvec::ArrayVec;

use super::layout::Layout;
use super::wire::{Reader, Wire};
use super::{Bitfields, DecodeError, Field, FieldSet, Fields, Frame, Sequence, frame};

/// A BOE message.
pub trait Message: Body {
    /// Its MessageType.
    const TYPE: u8;

    /// Appends the message to `out`, with the optional fields that it has.
    #[inline]
    fn encode(&self, sequence: Sequence, out: &mut Vec<u8>) {
        self.encode_with(&self.bitfields(), sequence, out);
    }

    /// Appends the message with the optional fields that `bitfields` select, as zeros where it
    /// has no value.
    #[inline]
    fn encode_with(&self, bitfields: &Bitfields, sequence: Sequence, out: &mut Vec<u8>) {
        frame::put(Self::TYPE, sequence, out, |out| self.put(bitfields, out));
    }

    /// Reads `frame` as this message.
    #[inline]
    fn decode(frame: Frame<'_>) -> Result<Self, DecodeError> {
        if frame.message_type() != Self::TYPE {
            return Err(DecodeError::UnknownType(frame.message_type()));
        }
        let mut reader = Reader(frame.body());
        let message = Self::take(&mut reader)?;
        if reader.0.is_empty() || Self::MAY_GROW { Ok(message) } else { Err(DecodeError::TooLong) }
    }
}

/// The part after the header. It cannot be named outside the crate, which seals [`Message`].
pub trait Body: Sized {
    /// Whether bytes after the known fields are passed over, as they are in reports.
    const MAY_GROW: bool;

    fn bitfields(&self) -> Bitfields {
        Bitfields::default()
    }

    fn put(&self, bitfields: &Bitfields, out: &mut Vec<u8>);
    fn take(reader: &mut Reader<'_>) -> Result<Self, DecodeError>;
}

/// An entry of a repeating group.
pub(super) trait Group: Sized {
    /// The name of the count that comes first.
    const COUNT: &'static str;
    /// Whether that count takes two bytes.
    const WIDE_COUNT: bool = false;
    /// The optional fields that come in each entry, not at the end of the message.
    const OPTIONAL: FieldSet = FieldSet::EMPTY;

    fn present(&self) -> FieldSet {
        FieldSet::EMPTY
    }

    fn put(&self, selected: FieldSet, out: &mut Vec<u8>);
    fn take(selected: FieldSet, reader: &mut Reader<'_>) -> Result<Self, DecodeError>;
}

pub(super) fn put_groups<G: Group>(groups: &[G], selected: FieldSet, out: &mut Vec<u8>) {
    if G::WIDE_COUNT {
        Wire::put(&(groups.len() as u16), out)
    } else {
        out.push(groups.len() as u8)
    }
    groups.iter().for_each(|group| group.put(selected, out));
}

pub(super) fn take_groups<G: Group, const N: usize>(
    groups: &mut ArrayVec<G, N>,
    selected: FieldSet,
    reader: &mut Reader<'_>,
) -> Result<(), DecodeError> {
    let count = if G::WIDE_COUNT { reader.take()? } else { u16::from(reader.take::<u8>()?) };
    if usize::from(count) > N {
        return Err(DecodeError::TooMany { field: G::COUNT, limit: N });
    }
    for _ in 0..count {
        groups.push(G::take(selected, reader)?);
    }
    Ok(())
}

/// The bitfields of a message, which come before its groups, while their fields come after.
pub(super) struct Selection<'a>(&'static Layout, &'a [u8]);

impl<'a> Selection<'a> {
    #[inline]
    pub(super) fn put(layout: &'static Layout, bits: &'a Bitfields, out: &mut Vec<u8>) -> Self {
        out.push(bits.0.len() as u8);
        out.extend_from_slice(&bits.0);
        Self(layout, &bits.0)
    }

    #[inline]
    pub(super) fn take(
        layout: &'static Layout,
        reader: &mut Reader<'a>,
    ) -> Result<Self, DecodeError> {
        let count = reader.take::<u8>()?;
        Ok(Self(layout, reader.bytes(count.into())?))
    }

    pub(super) fn fields(&self) -> FieldSet {
        self.0.select(self.1).flatten().fold(FieldSet::EMPTY, |set, field| set.with(field, true))
    }

    pub(super) fn put_fields(&self, fields: &Fields, grouped: FieldSet, out: &mut Vec<u8>) {
        let selected = self.0.select(self.1).flatten();
        selected.filter(|&field| !grouped.has(field)).for_each(|field| fields.put(field, out));
    }

    pub(super) fn take_fields(
        &self,
        fields: &mut Fields,
        grouped: FieldSet,
        reader: &mut Reader<'_>,
    ) -> Result<(), DecodeError> {
        let start = reader.0;
        match self.take_all_but(grouped, fields, reader) {
            // Cboe's equities exchanges, known by their ExtExecInst, have sent acknowledgments
            // with the bit of ContraCapacity and without its byte.
            Err(DecodeError::TooShort) if fields.ext_exec_inst.is_some() => {
                (*fields, reader.0) = (Fields::default(), start);
                self.take_all_but(grouped.with(Field::ContraCapacity, true), fields, reader)
            }
            outcome => outcome,
        }
    }

    #[inline]
    fn take_all_but(
        &self,
        grouped: FieldSet,
        fields: &mut Fields,
        reader: &mut Reader<'_>,
    ) -> Result<(), DecodeError> {
        for field in self.0.select(self.1) {
            let field = field?;
            if !grouped.has(field) {
                fields.take(field, reader)?;
            }
        }
        Ok(())
    }
}

/// Defines messages by their fields in wire order. `=> N` after a field is N reserved bytes.
/// `optional` names the layout of the bitfields, and `repeated` a group and its largest count.
macro_rules! messages {
    (may_grow: $may_grow:literal; $(
        $(#[$doc:meta])*
        $name:ident = $kind:literal {
            $($(#[$field_doc:meta])* $field:ident: $ty:ty $(=> $reserved:literal)?,)*
        }
        $([optional $fields:ident: $layout:ident])?
        $({ $(#[$group_doc:meta])* repeated $groups:ident: [$group:ty; $max:literal] })?
    )*) => {$(
        $(#[$doc])*
        #[derive(Debug, Clone, Default, PartialEq, Eq)]
        pub struct $name {
            $($(#[$field_doc])* pub $field: $ty,)*
            $($(#[$group_doc])* pub $groups: arrayvec::ArrayVec<$group, $max>,)?
            $(#[doc = "The optional fields."] pub $fields: $crate::boe::Fields,)?
        }

        impl $crate::boe::Message for $name {
            const TYPE: u8 = $kind;
        }

        #[allow(unused, reason = "which steps apply differs from message to message")]
        const _: () = {
            use $crate::boe::message::{Body, Group, Selection, put_groups, take_groups};
            use $crate::boe::wire::{Reader, Wire};
            use $crate::boe::{Bitfields, DecodeError, FieldSet, layout};

            const GROUPED: FieldSet = FieldSet::EMPTY $(.union(<$group as Group>::OPTIONAL))?;

            impl Body for $name {
                const MAY_GROW: bool = $may_grow;

                #[inline]
                fn bitfields(&self) -> Bitfields {
                    let mut present = FieldSet::EMPTY;
                    $(for group in &self.$groups {
                        present = present.union(group.present());
                    })?
                    let mut bitfields = Bitfields::default();
                    $(bitfields = layout::$layout.bitfields(present.union(self.$fields.present()));)?
                    bitfields
                }

                #[inline]
                fn put(&self, bitfields: &Bitfields, out: &mut Vec<u8>) {
                    $(
                        Wire::put(&self.$field, out);
                        $(out.extend_from_slice(&[0; $reserved]);)?
                    )*
                    let mut selected = FieldSet::EMPTY;
                    $(
                        let selection = Selection::put(&layout::$layout, bitfields, out);
                        if GROUPED != FieldSet::EMPTY {
                            selected = selection.fields();
                        }
                    )?
                    $(put_groups(&self.$groups, selected, out);)?
                    $(selection.put_fields(&self.$fields, GROUPED, out);)?
                }

                #[inline]
                fn take(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
                    let mut message = Self::default();
                    $(
                        message.$field = reader.take()?;
                        $(reader.bytes($reserved)?;)?
                    )*
                    let mut selected = FieldSet::EMPTY;
                    $(
                        let selection = Selection::take(&layout::$layout, reader)?;
                        if GROUPED != FieldSet::EMPTY {
                            selected = selection.fields();
                        }
                    )?
                    $(take_groups(&mut message.$groups, selected, reader)?;)?
                    $(selection.take_fields(&mut message.$fields, GROUPED, reader)?;)?
                    Ok(message)
                }
            }
        };
    )*};
}

/// Defines the enum of all messages that travel one way.
macro_rules! direction {
    ($(#[$doc:meta])* $name:ident { $($message:ident),* $(,)? }) => {
        $(#[$doc])*
        #[derive(Debug, Clone, PartialEq, Eq)]
        #[non_exhaustive]
        #[allow(clippy::large_enum_variant, reason = "a box would allocate")]
        pub enum $name {
            $(#[doc = concat!("See [`", stringify!($message), "`].")] $message($message),)*
        }

        impl $name {
            /// Reads `frame` as whichever message its type says.
            pub fn decode(frame: $crate::boe::Frame<'_>) -> Result<Self, $crate::boe::DecodeError> {
                use $crate::boe::Message;
                match frame.message_type() {
                    $($message::TYPE => $message::decode(frame).map(Self::$message),)*
                    other => Err($crate::boe::DecodeError::UnknownType(other)),
                }
            }

            /// Appends the message to `out`.
            pub fn encode(&self, sequence: $crate::boe::Sequence, out: &mut Vec<u8>) {
                match self {
                    $(Self::$message(m) => $crate::boe::Message::encode(m, sequence, out),)*
                }
            }
        }

        $(impl TryFrom<$name> for $message {
            type Error = $name;

            fn try_from(any: $name) -> Result<Self, $name> {
                match any {
                    $name::$message(message) => Ok(message),
                    other => Err(other),
                }
            }
        })*
    };
}

pub(super) use {direction, messages};
