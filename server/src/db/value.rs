//! The values that both databases hold.

use std::borrow::Cow;

/// A parameter or a cell. A null keeps its type, which Postgres needs to prepare a statement.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Value<'a> {
    Int(Option<i64>),
    Real(Option<f64>),
    Bool(Option<bool>),
    Text(Option<Cow<'a, str>>),
    Bytes(Option<Cow<'a, [u8]>>),
    /// For `column IN ?`.
    Ints(&'a [i64]),
    /// For `column IN ?`.
    Texts(&'a [&'a str]),
}

macro_rules! value_from {
    ($($source:ty => $variant:ident),*) => {$(
        impl<'a> From<$source> for Value<'a> {
            fn from(value: $source) -> Self {
                Self::$variant(Some(value.into()))
            }
        }

        impl<'a> From<Option<$source>> for Value<'a> {
            fn from(value: Option<$source>) -> Self {
                Self::$variant(value.map(Into::into))
            }
        }
    )*};
}

value_from!(
    i64 => Int, u32 => Int, f64 => Real, bool => Bool,
    &'a str => Text, &'a String => Text, String => Text,
    &'a [u8] => Bytes, Vec<u8> => Bytes
);

impl<'a> From<&'a [i64]> for Value<'a> {
    fn from(list: &'a [i64]) -> Self {
        Self::Ints(list)
    }
}

impl<'a> From<&'a [&'a str]> for Value<'a> {
    fn from(list: &'a [&'a str]) -> Self {
        Self::Texts(list)
    }
}
