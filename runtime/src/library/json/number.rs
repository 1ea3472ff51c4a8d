//! JSON's numbers, and which of them an integer or a float holds without losing a digit.

use crate::value::big::parse_big;
use crate::value::{Number, Value};

/// A float keeps any decimal of this many digits.
const SAFE_DIGITS: usize = f64::DIGITS as usize;

/// A text that JSON's grammar takes for a number.
pub(super) struct Numeral<'a> {
    pub text: &'a [u8],
    is_integer: bool,
}

impl<'a> Numeral<'a> {
    /// The number that a text starts with.
    #[inline]
    pub fn at_start_of(text: &'a [u8]) -> Option<Self> {
        let after_digits = |start: usize| {
            let count = text[start..].iter().take_while(|byte| byte.is_ascii_digit()).count();
            (count > 0).then_some(start + count)
        };
        let start = usize::from(text.first() == Some(&b'-'));
        let whole_end = after_digits(start)?;
        if text[start] == b'0' && whole_end > start + 1 {
            return None;
        }
        let mut end = whole_end;
        if text.get(end) == Some(&b'.') {
            end = after_digits(end + 1)?;
        }
        if matches!(text.get(end), Some(b'e' | b'E')) {
            end = after_digits(end + 1 + usize::from(matches!(text.get(end + 1), Some(b'+' | b'-'))))?;
        }
        Some(Self { text: &text[..end], is_integer: end == whole_end })
    }

    /// The integer or the float that would be written as the same number, if there is one.
    #[inline]
    pub fn exact_value(&self) -> Option<Value> {
        if self.is_integer && self.text != b"-0" {
            let big = || Value::big(parse_big(self.text, 10).ok()??).ok();
            return Number::parse(self.text).ok().map(Value::from).or_else(big);
        }
        let float: f64 = str::from_utf8(self.text).ok()?.parse().ok()?;
        let is_exact = (self.text.len() <= SAFE_DIGITS && float.is_normal())
            || (float.is_finite()
                && significant_digits(self.text).eq(significant_digits(ryu::Buffer::new().format(float).as_bytes())));
        is_exact.then(|| Value::float(float))
    }
}

/// The digits before any exponent, from the first that is not 0 to the last.
fn significant_digits(number: &[u8]) -> impl Iterator<Item = &u8> {
    let mantissa = number.split(|byte| matches!(byte, b'e' | b'E')).next().unwrap_or_default();
    let is_significant = |byte: &u8| matches!(byte, b'1'..=b'9');
    let start = mantissa.iter().position(is_significant).unwrap_or(0);
    let end = mantissa.iter().rposition(is_significant).map_or(0, |last| last + 1);
    mantissa[start..end].iter().filter(|&&byte| byte != b'.')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_json_numbers_are_numerals() {
        for text in ["01", "-", "+1", ".5", "1.", "1.e3", "1e", "1e+", "-x", ""] {
            assert!(Numeral::at_start_of(text.as_bytes()).is_none(), "{text}");
        }
    }

    #[test]
    fn a_value_is_exact_or_absent() {
        let is_exact = |text: &str| Numeral::at_start_of(text.as_bytes()).unwrap().exact_value().is_some();
        for text in [
            "-0",
            "4611686018427387904",
            "0.0e9",
            "1.50",
            "1E6",
            "0.30000000000000004",
            "5e-324",
            "1.000000000000000000",
        ] {
            assert!(is_exact(text), "{text}");
        }
        for text in ["1.000000000000000005", "9007199254740993.0", "1e999", "1e-999", "3e-324"] {
            assert!(!is_exact(text), "{text}");
        }
    }
}
