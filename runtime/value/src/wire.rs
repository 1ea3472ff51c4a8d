//! Values as bytes, for one process of this shell to hand to another.

use num_bigint::BigInt;

use super::{Dict, ListBuilder, Symbol, Types, Value};
use crate::error::{ErrorKind, Result, expected};
use crate::limits;

/// Each value is a type and a word: a number, or the count of the bytes or the values that follow.
const HEADER: usize = 2 + 8;

impl Value {
    pub fn encode(&self, depth: usize, out: &mut Vec<u8>) -> Result<()> {
        if depth > limits::NESTING || out.len() > limits::STRING_BYTES {
            return Err(ErrorKind::Overflow.error("a worker's result contains itself, or is too deep or too large"));
        }
        let digits = self.as_big().map(BigInt::to_signed_bytes_le).unwrap_or_default();
        let (mut bytes, mut parts) = (&b""[..], Vec::new());
        let word = match self.types() {
            Types::NIL | Types::INT => self.as_int().unwrap_or_default() as u64,
            Types::FLOAT => self.as_float().unwrap_or_default().to_bits(),
            Types::BIG => {
                bytes = &digits;
                bytes.len() as u64
            }
            Types::STRING | Types::SYMBOL | Types::OTHER => {
                let name = self.as_variable().map(Symbol::name);
                bytes = self.as_bytes().or(name).ok_or_else(|| expected("data as a worker's result", self))?;
                bytes.len() as u64
            }
            _ => {
                let mut items = self.items();
                parts.extend(items.by_ref());
                parts.extend(self.as_pair().map(|_| items.tail().clone()));
                if let Some(vector) = self.as_vector() {
                    parts.extend(vector.iter());
                } else if let Some(dict) = self.as_dict() {
                    parts.extend(dict.iter().flat_map(<[Self; 2]>::from));
                }
                if items.is_circular() {
                    return Err(ErrorKind::Type.error("a worker's result is a circular list"));
                }
                parts.len() as u64
            }
        };
        out.extend(self.types().bits().to_le_bytes().iter().chain(&word.to_le_bytes()).chain(bytes));
        parts.iter().try_for_each(|part| part.encode(depth + 1, out))
    }

    /// `None` if the bytes end too soon.
    pub fn decode(bytes: &mut &[u8]) -> Option<Self> {
        let (types, word) = bytes.split_off(..HEADER)?.split_at(2);
        let (types, word) =
            (Types::from_bits(u16::from_le_bytes(types.try_into().ok()?)), u64::from_le_bytes(word.try_into().ok()?));
        let mut text = || bytes.split_off(..word as usize);
        Some(match types {
            Types::NIL => Self::NIL,
            Types::INT => Self::checked_int(word as i64)?,
            Types::FLOAT => Self::float(f64::from_bits(word)),
            Types::BIG => Self::big(BigInt::from_signed_bytes_le(text()?)).ok()?,
            Types::STRING => Self::string(text()?),
            Types::SYMBOL => Symbol::intern(text()?).into(),
            Types::OTHER => Symbol::intern(text()?).variable(),
            _ => {
                let mut parts = (0..word).map(|_| Self::decode(bytes)).collect::<Option<Vec<_>>>()?;
                match types {
                    Types::VECTOR => Self::vector(parts),
                    Types::DICT => {
                        let dict = Dict::default();
                        for [key, value] in parts.as_chunks().0 {
                            dict.insert_field(key, value.clone())?;
                        }
                        dict.into()
                    }
                    _ => {
                        let (tail, mut list) = (parts.pop()?, ListBuilder::default());
                        list.extend(parts);
                        list.finish_with(tail)
                    }
                }
            }
        })
    }
}
