//! The orders that sorting uses. In each, sequences come last, and go item by item.

use std::cmp::Ordering;

use num_bigint::{BigInt, Sign};
use num_traits::{FromPrimitive, Signed, ToPrimitive};

use super::abbreviation::{Abbreviation, ordered_bits};
use super::elements::{Elements, like};
use crate::error::{ErrorKind, Result, expected};
use crate::value::{NotNumber, Number, Types, Value};

/// How deeply the sequences in a key may nest.
const DEPTH: usize = 100;
/// How many sequences a key may hold. A few cells that share their parts can stand for billions.
const SEQUENCES: usize = 1_000_000;

/// How the texts and numbers in a key are compared.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Order {
    /// Numbers and numeric texts by value, before other texts.
    Value,
    Bytes,
    Natural,
}

impl Order {
    pub fn named(name: Option<&Value>) -> Result<Self> {
        let Some(name) = name else { return Ok(Self::Value) };
        match name.as_bytes() {
            Some(b"bytes") => Ok(Self::Bytes),
            Some(b"natural") => Ok(Self::Natural),
            _ => Err(ErrorKind::Argument.error(format_args!("an order is natural or bytes, not {name:?}"))),
        }
    }

    /// Compares two values as sorting would.
    #[inline]
    pub fn compare(self, a: &Value, b: &Value) -> Result<Ordering> {
        if self == Self::Value
            && let (Some(x), Some(y)) = (exact_float(a), exact_float(b))
        {
            return Ok(x.total_cmp(&y));
        }
        Ok(Key::of(a, self, 0, &mut 0)?.compare(&Key::of(b, self, 0, &mut 0)?))
    }
}

/// What a value is compared by. It is worked out once, and comparing two cannot fail.
enum Key {
    /// The nearest float, and the remainder by which an integer differs from it.
    Number(f64, i64),
    /// The same, for an integer whose remainder is large.
    Large(f64, Box<BigInt>),
    Text(Value),
    Natural(Value),
    Sequence(Vec<Key>),
}

impl Key {
    fn of(value: &Value, order: Order, depth: usize, sequences: &mut usize) -> Result<Self> {
        let refusal = || expected("a number, a text or a shallow sequence of them to sort by", value);
        if value.types().meets(Types::LIST | Types::VECTOR) {
            if depth == DEPTH || *sequences == SEQUENCES {
                return Err(refusal());
            }
            *sequences += 1;
            let items = Elements::of(value)?;
            let mut keys = Vec::with_capacity(items.len());
            for item in items {
                keys.push(Self::of(&item, order, depth + 1, sequences)?);
            }
            return Ok(Self::Sequence(keys));
        }
        let text = || match value.as_bytes() {
            Some(_) => Ok(value.clone()),
            None if value.types().meets(Types::NUMBER | Types::BIG) => Ok(Value::string(&value.expect_text()?)),
            None => Err(refusal()),
        };
        Ok(match order {
            Order::Bytes => Self::Text(text()?),
            Order::Natural => Self::Natural(text()?),
            // Such a text is more often an identifier than an amount.
            Order::Value if value.as_bytes().and_then(Number::base_and_digits).is_some() => Self::Text(text()?),
            Order::Value => match value.to_number() {
                Ok(Number::Int(n)) => Self::Number(n as f64, n - n as f64 as i64),
                Ok(Number::Float(x)) => Self::Number(x + 0.0, 0),
                Err(NotNumber::TooLarge) => Self::of_big(value.expect_big()?),
                Err(NotNumber::Malformed) => Self::Text(text()?),
            },
        })
    }

    fn of_big(integer: BigInt) -> Self {
        let nearest = integer.to_f64().unwrap_or_default().clamp(f64::MIN, f64::MAX);
        let remainder = integer - BigInt::from_f64(nearest).unwrap_or_default();
        remainder.to_i64().map_or_else(|| Self::Large(nearest, remainder.into()), |small| Self::Number(nearest, small))
    }

    fn abbreviate(&self, short: &mut Abbreviation) {
        match self {
            Self::Number(nearest, remainder) => short.add_number(*nearest, *remainder),
            Self::Large(nearest, remainder) => short.add_number(*nearest, if remainder.is_negative() { -1 } else { 1 }),
            Self::Text(text) => short.add_text(text.as_bytes().unwrap_or_default()),
            Self::Natural(_) => short.add_opaque_text(),
            Self::Sequence(keys) => short.add_sequence(keys, Self::abbreviate),
        }
    }

    fn compare(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Self::Number(x, m), Self::Number(y, n)) => x.total_cmp(y).then(m.cmp(n)),
            (Self::Text(a), Self::Text(b)) => a.as_bytes().cmp(&b.as_bytes()),
            (Self::Natural(a), Self::Natural(b)) => {
                natural(a.as_bytes().unwrap_or_default(), b.as_bytes().unwrap_or_default())
            }
            (Self::Sequence(a), Self::Sequence(b)) => {
                a.iter().zip(b).map(|(a, b)| a.compare(b)).find(|order| order.is_ne()).unwrap_or(a.len().cmp(&b.len()))
            }
            (Self::Large(x, m), Self::Large(y, n)) => x.total_cmp(y).then(m.cmp(n)),
            (Self::Large(x, m), Self::Number(y, _)) => x.total_cmp(y).then(m.sign().cmp(&Sign::NoSign)),
            (Self::Number(..), Self::Large(..)) => other.compare(self).reverse(),
            (Self::Number(..) | Self::Large(..), _) | (_, Self::Sequence(_)) => Ordering::Less,
            _ => Ordering::Greater,
        }
    }
}

/// By bytes, but with each run of digits as one number. Texts that differ only in leading zeros go by their bytes.
fn natural(a: &[u8], b: &[u8]) -> Ordering {
    natural_pieces(a).cmp(natural_pieces(b)).then_with(|| a.cmp(b))
}

/// Each run of digits and each other byte, in a form that orders them. A number ranks among bytes as `0` does.
fn natural_pieces(text: &[u8]) -> impl Iterator<Item = (u8, usize, &[u8])> {
    text.chunk_by(|a, b| a.is_ascii_digit() && b.is_ascii_digit()).map(|piece| {
        let digits = &piece[piece.iter().take_while(|&&byte| byte == b'0').count()..];
        (if piece[0].is_ascii_digit() { b'0' } else { piece[0] }, digits.len(), digits)
    })
}

/// The key of a number that a float holds exactly. Such keys are much cheaper to compare than a `Key`.
fn exact_float(value: &Value) -> Option<f64> {
    match value.as_int() {
        Some(n) => (n.unsigned_abs() <= 1 << f64::MANTISSA_DIGITS).then_some(n as f64),
        None => value.as_float().map(|x| x + 0.0),
    }
}

/// The items of a sequence in the order of their keys. Those with equal keys keep their order.
pub(super) fn sorted_by(keys: &Value, sequence: &Value, order: Order) -> Result<Value> {
    let entries = Elements::of(keys)?.zip(Elements::of(sequence)?);
    let mut by_number = Vec::with_capacity(entries.len());
    if order == Order::Value {
        by_number.extend(entries.clone().map_while(|(key, item)| Some((ordered_bits(exact_float(&key)?), item))));
    }
    if by_number.len() == entries.len() {
        by_number.sort_by_key(|&(bits, _)| bits);
        return Ok(like(sequence, by_number.into_iter().map(|(_, item)| item)));
    }
    drop(by_number);

    let (mut keys, mut ranks) = (Vec::with_capacity(entries.len()), Vec::with_capacity(entries.len()));
    for (key, item) in entries {
        let key = Key::of(&key, order, 0, &mut 0)?;
        ranks.push((Rank::of(&key, keys.len()), item));
        keys.push(key);
    }
    ranks.sort_by(|(a, _), (b, _)| a.compare(b, &keys));
    Ok(like(sequence, ranks.into_iter().map(|(_, item)| item)))
}

/// Stands for a key while it is sorted.
struct Rank {
    abbreviation: [u64; 2],
    is_whole: bool,
    /// That of the key.
    index: u32,
}

impl Rank {
    fn of(key: &Key, index: usize) -> Self {
        let mut short = Abbreviation::default();
        key.abbreviate(&mut short);
        let (abbreviation, is_whole) = short.finish();
        Self { abbreviation, is_whole, index: index.try_into().expect("memory runs out long before") }
    }

    #[inline(always)]
    fn compare(&self, other: &Self, keys: &[Key]) -> Ordering {
        let number = |[high, low]: [u64; 2]| u128::from(high) << 64 | u128::from(low);
        match number(self.abbreviation).cmp(&number(other.abbreviation)) {
            Ordering::Equal if !(self.is_whole && other.is_whole) => {
                keys[self.index as usize].compare(&keys[other.index as usize])
            }
            order => order,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranks_order_keys_as_the_keys_do() {
        let texts = ["", "\0", "a", "a\0", "a\0b", "a\x01", "fourteen bytes", "fourteen bytes+", "fourteen bytes++"];
        let numbers = ["-1.5", "0", "1e30", "999999999999999999999999999999", "9007199254740992", "9007199254740993"];
        let atoms: Vec<_> = texts.into_iter().chain(numbers).map(Value::from).chain([Value::NIL]).collect();
        let mut values = atoms.clone();
        for first in &atoms {
            values.push(Value::list([first.clone()]));
            values.extend(atoms.iter().map(|second| Value::list([first.clone(), second.clone()])));
        }
        for order in [Order::Value, Order::Bytes, Order::Natural] {
            let keys: Vec<_> = values.iter().map(|value| Key::of(value, order, 0, &mut 0).ok().unwrap()).collect();
            let ranks: Vec<_> = keys.iter().enumerate().map(|(index, key)| Rank::of(key, index)).collect();
            for (a, b) in (0..keys.len()).flat_map(|a| (0..keys.len()).map(move |b| (a, b))) {
                assert_eq!(
                    ranks[a].compare(&ranks[b], &keys),
                    keys[a].compare(&keys[b]),
                    "{:?}",
                    [&values[a], &values[b]]
                );
            }
        }
    }

    #[test]
    fn the_natural_order_counts_runs_of_digits() {
        let rising = ["", "1", "a", "a-1", "a01", "a1", "a1b", "a2", "a10", "a99999999999999999999", "ab", "b0"];
        for (index, a) in rising.iter().enumerate() {
            for (other, b) in rising.iter().enumerate() {
                assert_eq!(natural(a.as_bytes(), b.as_bytes()), index.cmp(&other), "{a} and {b}");
            }
        }
    }
}
