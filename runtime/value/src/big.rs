//! Integers of any size. One stays big however small it becomes, so that arithmetic on it never overflows.

use num_bigint::{BigInt, BigUint, Sign};
use num_traits::{Pow, ToPrimitive};

use super::Value;
use super::layout::{Kind, Word};
use crate::error::{ErrorKind, Result, Unwind, expected};
use crate::{Number, limits};

impl Value {
    /// Raises if the integer is past the limit.
    pub fn big(integer: BigInt) -> Result<Self> {
        check_bits(integer.bits())?;
        Ok(Self::boxed(Kind::Big, Box::into_raw(Box::new(integer)) as Word, 0))
    }

    #[inline]
    pub fn as_big(&self) -> Option<&BigInt> {
        // SAFETY: the payload is the box made by `big`, which lives as long as `self`.
        self.payload(Kind::Big).map(|payload| unsafe { &*(payload as *const BigInt) })
    }

    /// A plain integer if the number fits one, and otherwise a big one.
    pub fn integer(integer: BigInt) -> Result<Self> {
        integer.to_i64().and_then(Self::checked_int).map_or_else(|| Self::big(integer), Ok)
    }

    /// An integer of either kind, or the one that a text spells, however long.
    pub fn expect_big(&self) -> Result<BigInt> {
        if let Some(integer) = self.as_big() {
            return Ok(integer.clone());
        }
        match self.to_number() {
            Ok(Number::Int(n)) => Ok(n.into()),
            _ => self
                .as_bytes()
                .map_or(Ok(None), |text| parse_big(text, Number::base_and_digits(text).map_or(10, |(base, _)| base)))?
                .ok_or_else(|| expected("an integer", self)),
        }
    }

    /// The nearest float to a number of any size.
    #[inline]
    pub fn expect_float(&self) -> Result<f64> {
        match self.to_number() {
            Ok(number) => Ok(number.to_f64()),
            Err(crate::NotNumber::Malformed) => Err(expected("a number", self)),
            Err(crate::NotNumber::TooLarge) => (self.expect_big()?.to_f64().filter(|x| x.is_finite()))
                .ok_or_else(|| ErrorKind::Overflow.error(format_args!("{} is too large for a float", self.brief()))),
        }
    }
}

/// # Safety
/// `payload` is that of a dead big integer.
pub(super) unsafe fn drop_digits(payload: Word) {
    // SAFETY: it is the box made by `Value::big`.
    drop(unsafe { Box::from_raw(payload as *mut BigInt) });
}

/// Refuses a size that is past the limit. An operation that could run long asks before it starts.
pub fn check_bits(bits: u64) -> Result<()> {
    limits::check_size(bits as usize, limits::BIG_BITS, "bits").map(drop)
}

/// The error for a plain integer that does not fit.
#[cold]
pub fn too_large(what: impl std::fmt::Display) -> Box<Unwind> {
    ErrorKind::Overflow.error(format_args!("{what} does not fit in a 63-bit integer; (big N) gives one of any size"))
}

/// Reads a sign and digits, with any blanks around them. Gives `None` for any other text.
pub fn parse_big(text: &[u8], radix: u32) -> Result<Option<BigInt>> {
    let (sign, digits) = match text.trim_ascii() {
        [b'-', digits @ ..] => (Sign::Minus, digits),
        [b'+', digits @ ..] | digits => (Sign::Plus, digits),
    };
    let digits =
        Number::base_and_digits(text).filter(|&(base, _)| base == radix).map_or(digits, |(_, it)| it.as_bytes());
    let digits: Option<Vec<_>> = digits.iter().map(|&byte| Some(char::from(byte).to_digit(radix)? as u8)).collect();
    let Some(digits) = digits.filter(|digits| !digits.is_empty()) else { return Ok(None) };
    let significant = &digits[digits.iter().take_while(|&&digit| digit == 0).count()..];
    check_bits((significant.len().saturating_sub(1) as f64 * f64::from(radix).log2()) as u64)?;
    Ok(Some(BigInt::from_biguint(sign, magnitude(significant, radix))))
}

/// Long numbers are read by halves, since one digit after another takes quadratic time.
fn magnitude(digits: &[u8], radix: u32) -> BigUint {
    const SHORT: usize = 4096;
    if digits.len() <= SHORT {
        return BigUint::from_radix_be(digits, radix).unwrap_or_default();
    }
    let (high, low) = digits.split_at(digits.len() / 2);
    magnitude(high, radix) * Pow::pow(BigUint::from(radix), low.len()) + magnitude(low, radix)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parsed(text: &str, radix: u32) -> Option<String> {
        parse_big(text.as_bytes(), radix).ok().flatten().map(|integer| integer.to_string())
    }

    #[test]
    fn only_a_sign_and_digits_are_read() {
        assert_eq!(parsed(" -00fF ", 16).as_deref(), Some("-255"));
        assert_eq!(parsed("000", 10).as_deref(), Some("0"));
        for text in ["", "-", "1_0", "--1", "1.0", "12a"] {
            assert_eq!(parsed(text, 10), None, "{text}");
        }
    }

    #[test]
    fn a_long_number_keeps_every_digit() {
        let digits = "1230000789".repeat(2001);
        assert_eq!(parsed(&digits, 10), Some(digits));
    }
}
