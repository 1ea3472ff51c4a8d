//! The order that sorting uses: numbers and numeric texts by value, then other texts by bytes, then sequences.

use std::cmp::Ordering;

use super::elements::{Elements, like};
use crate::error::{Result, expected};
use crate::value::{NotNumber, Number, Types, Value};

/// How deeply the sequences in a key may nest.
const DEPTH: usize = 100;
/// How many sequences a key may hold. A few cells that share their parts can stand for billions.
const SEQUENCES: usize = 1_000_000;

/// What a value is compared by. It is worked out once, and comparing two cannot fail.
enum Key {
    /// The nearest float, and the remainder by which an integer differs from it.
    Number(f64, i64),
    Text(Value),
    Sequence(Vec<Key>),
}

impl Key {
    fn of(value: &Value, depth: usize, sequences: &mut usize) -> Result<Self> {
        Ok(match value.to_number() {
            Ok(Number::Int(n)) => Self::Number(n as f64, n - n as f64 as i64),
            Ok(Number::Float(x)) => Self::Number(x + 0.0, 0),
            Err(NotNumber::TooLarge) if let Some(key) = value.as_bytes().and_then(Self::of_long_integer) => key,
            Err(_) if value.as_bytes().is_some() => Self::Text(value.clone()),
            Err(_) if value.types().meets(Types::LIST | Types::VECTOR) && depth < DEPTH && *sequences < SEQUENCES => {
                *sequences += 1;
                let items = Elements::of(value)?;
                let mut keys = Vec::with_capacity(items.len());
                for item in items {
                    keys.push(Self::of(&item, depth + 1, sequences)?);
                }
                Self::Sequence(keys)
            }
            Err(_) => return Err(expected("a number, a text or a shallow sequence of them to sort by", value)),
        })
    }

    /// For an integer that is kept as its digits.
    fn of_long_integer(digits: &[u8]) -> Option<Self> {
        let digits = str::from_utf8(digits).ok()?.trim();
        let nearest: f64 = digits.parse().ok()?;
        let excess = digits.parse().map_or(0, |n: i128| n - nearest as i128);
        Some(Self::Number(nearest, excess.clamp(i64::MIN.into(), i64::MAX.into()) as i64))
    }

    fn compare(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Self::Number(x, m), Self::Number(y, n)) => x.total_cmp(y).then(m.cmp(n)),
            (Self::Text(a), Self::Text(b)) => a.as_bytes().cmp(&b.as_bytes()),
            (Self::Sequence(a), Self::Sequence(b)) => {
                a.iter().zip(b).map(|(a, b)| a.compare(b)).find(|order| order.is_ne()).unwrap_or(a.len().cmp(&b.len()))
            }
            (Self::Number(..), _) | (_, Self::Sequence(_)) => Ordering::Less,
            _ => Ordering::Greater,
        }
    }
}

/// The key of a number that a float holds exactly. Such keys are much cheaper to compare than a `Key`.
fn exact_float(value: &Value) -> Option<f64> {
    match value.as_int() {
        Some(n) => (n.unsigned_abs() <= 1 << f64::MANTISSA_DIGITS).then_some(n as f64),
        None => value.as_float().map(|x| x + 0.0),
    }
}

/// The items of a sequence in the order of their keys. Those with equal keys keep their order.
pub(super) fn sorted_by(keys: &Value, sequence: &Value) -> Result<Value> {
    let entries = Elements::of(keys)?.zip(Elements::of(sequence)?);
    let mut by_number = Vec::with_capacity(entries.len());
    by_number.extend(entries.clone().map_while(|(key, item)| Some((exact_float(&key)?, item))));
    if by_number.len() == entries.len() {
        by_number.sort_by(|(a, _), (b, _)| a.total_cmp(b));
        return Ok(like(sequence, by_number.into_iter().map(|(_, item)| item)));
    }
    drop(by_number);

    let mut by_key = Vec::with_capacity(entries.len());
    for (key, item) in entries {
        by_key.push((Key::of(&key, 0, &mut 0)?, item));
    }
    by_key.sort_by(|(a, _), (b, _)| a.compare(b));
    Ok(like(sequence, by_key.into_iter().map(|(_, item)| item)))
}
