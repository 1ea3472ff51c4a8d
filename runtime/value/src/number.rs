//! Numbers as arithmetic sees them, and their spelling.

use std::cell::Cell;

use super::Value;
use super::layout::{INT_MAX, INT_MIN};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Number {
    Int(i64),
    Float(f64),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum NotNumber {
    Malformed,
    /// A big integer, or a text that spells an integer past 63 bits.
    TooLarge,
}

thread_local! {
    static BARE_WHOLE_FLOATS: Cell<bool> = const { Cell::new(false) };
}

impl Number {
    /// Reads decimal text: `12`, `007`, `+5`, `1.50`, `.5`, `1e3`, with any blanks around it, as padded columns have.
    #[inline]
    pub fn parse(text: &[u8]) -> Result<Self, NotNumber> {
        let digits = if let [b'-' | b'+', digits @ ..] = text { digits } else { text };
        if !(1..=18).contains(&digits.len()) {
            return Self::parse_rare(text);
        }
        let mut magnitude = 0;
        for (index, &digit) in digits.iter().enumerate() {
            if !digit.is_ascii_digit() {
                let Some(x) = short_decimal(magnitude, &digits[index..], digits.len()) else {
                    return Self::parse_rare(text);
                };
                return Ok(Self::Float(if text[0] == b'-' { -x } else { x }));
            }
            magnitude = magnitude * 10 + i64::from(digit - b'0');
        }
        Ok(Self::Int(if text[0] == b'-' { -magnitude } else { magnitude }))
    }

    /// No text that spells a number starts with a greater byte, so most words are known by their first.
    pub const GREATEST_FIRST_BYTE: u8 = b'9';

    fn parse_rare(text: &[u8]) -> Result<Self, NotNumber> {
        if text.first().is_none_or(|&first| first > Self::GREATEST_FIRST_BYTE) {
            return Err(NotNumber::Malformed);
        }
        let text = text.trim_ascii();
        if let Some(number) = Self::parse_with_base(text) {
            return number;
        }
        // Rust's parser also takes `inf` and `nan`, which in a script are words.
        if !text.iter().all(|byte| matches!(byte, b'0'..=b'9' | b'+' | b'-' | b'.' | b'e' | b'E')) {
            return Err(NotNumber::Malformed);
        }
        let text = str::from_utf8(text).map_err(|_| NotNumber::Malformed)?;
        let float = text.parse().map_err(|_| NotNumber::Malformed)?;
        if text.bytes().any(|byte| matches!(byte, b'.' | b'e' | b'E')) {
            return Ok(Self::Float(float));
        }
        text.parse().ok().filter(|n| (INT_MIN..=INT_MAX).contains(n)).map(Self::Int).ok_or(NotNumber::TooLarge)
    }

    /// The base and the digits of a text such as `0xff`, `-0o17` or `0b101`.
    pub fn base_and_digits(text: &[u8]) -> Option<(u32, &str)> {
        let text = text.trim_ascii();
        let (base, digits) = match text.strip_prefix(b"-").or_else(|| text.strip_prefix(b"+")).unwrap_or(text) {
            [b'0', b'x' | b'X', digits @ ..] => (16, digits),
            [b'0', b'o' | b'O', digits @ ..] => (8, digits),
            [b'0', b'b' | b'B', digits @ ..] => (2, digits),
            _ => return None,
        };
        let digits = str::from_utf8(digits).ok()?;
        (!digits.is_empty() && digits.chars().all(|c| c.is_digit(base))).then_some((base, digits))
    }

    fn parse_with_base(text: &[u8]) -> Option<Result<Self, NotNumber>> {
        let (base, digits) = Self::base_and_digits(text)?;
        let signed = i64::from_str_radix(digits, base).ok().map(|n| if text[0] == b'-' { -n } else { n });
        Some(signed.filter(|n| (INT_MIN..=INT_MAX).contains(n)).map(Self::Int).ok_or(NotNumber::TooLarge))
    }

    /// The number that a word in source text stands for: one that prints back as the same text.
    pub fn literal(word: &[u8]) -> Option<Value> {
        let number = Self::parse(word).ok()?;
        let same = match number {
            Self::Int(n) => itoa::Buffer::new().format(n).as_bytes() == word,
            Self::Float(x) => format_float(x, &mut ryu::Buffer::new()).as_bytes() == word,
        };
        same.then(|| number.into())
    }

    #[inline]
    pub fn to_f64(self) -> f64 {
        match self {
            Self::Int(n) => n as f64,
            Self::Float(x) => x,
        }
    }

    /// Makes whole floats print without `.0` on this thread, as `--compat` asks.
    pub fn print_whole_floats_bare(bare: bool) {
        BARE_WHOLE_FLOATS.set(bare);
    }
}

/// The value of a decimal of `length` bytes, from its whole part and the rest. While the digits and the power of ten are
/// both exact as floats, their quotient is correctly rounded.
fn short_decimal(whole: i64, rest: &[u8], length: usize) -> Option<f64> {
    let fraction = rest.strip_prefix(b".").filter(|it| !it.is_empty() && length <= f64::DIGITS as usize + 1)?;
    let (digits, scale) = fraction.iter().try_fold((whole, 1i64), |(digits, scale), &digit| {
        digit.is_ascii_digit().then(|| (digits * 10 + i64::from(digit - b'0'), scale * 10))
    })?;
    Some(digits as f64 / scale as f64)
}

pub(super) fn format_float(x: f64, buffer: &mut ryu::Buffer) -> &str {
    if x.is_nan() {
        return "nan";
    }
    let text = buffer.format(x);
    text.strip_suffix(".0").filter(|_| BARE_WHOLE_FLOATS.get()).unwrap_or(text)
}

impl Value {
    #[inline]
    pub fn to_number(&self) -> Result<Number, NotNumber> {
        if let Some(n) = self.as_int() {
            Ok(Number::Int(n))
        } else if let Some(x) = self.as_float() {
            Ok(Number::Float(x))
        } else if let Some(text) = self.as_bytes() {
            Number::parse(text)
        } else {
            Err(if self.as_big().is_some() { NotNumber::TooLarge } else { NotNumber::Malformed })
        }
    }
}

impl From<Number> for Value {
    #[inline]
    fn from(number: Number) -> Self {
        match number {
            Number::Int(n) => Self::int(n),
            Number::Float(x) => Self::float(x),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimal_texts_are_numbers() {
        assert_eq!(Number::parse(b"007"), Ok(Number::Int(7)));
        assert_eq!(Number::parse(b" -12 "), Ok(Number::Int(-12)));
        assert_eq!(Number::parse(b"1e3"), Ok(Number::Float(1000.0)));
        for word in ["", "-", "inf", "nan", "0x", "0b2", "0x-1", "1 2"] {
            assert_eq!(Number::parse(word.as_bytes()), Err(NotNumber::Malformed), "{word}");
        }
    }

    #[test]
    fn a_short_decimal_is_read_as_a_long_one_is() {
        let odd = [".5", "-0.0", "+1.", "1.2.3", "1.5e3", "999999999999999.9", "9007199254740.993"].map(String::from);
        for text in (0..20_000u64).map(|n| format!("{}.{}", n.pow(2) % 9973, n.pow(3))).chain(odd) {
            let [quick, full] =
                [Number::parse, Number::parse_rare].map(|parse| format!("{:?}", parse(text.as_bytes())));
            assert_eq!(quick, full, "{text}");
        }
    }

    #[test]
    fn a_prefix_gives_the_base() {
        for (text, value) in [("0xff", 255), ("-0X1e", -30), ("0o17", 15), ("0b101", 5)] {
            assert_eq!(Number::parse(text.as_bytes()), Ok(Number::Int(value)), "{text}");
        }
        assert_eq!(Number::parse(b"0xffffffffffffffff"), Err(NotNumber::TooLarge));
    }

    #[test]
    fn integers_have_63_bits() {
        assert_eq!(Number::parse(b"4611686018427387903"), Ok(Number::Int(INT_MAX)));
        assert_eq!(Number::parse(b"-4611686018427387904"), Ok(Number::Int(INT_MIN)));
        assert_eq!(Number::parse(b"4611686018427387904"), Err(NotNumber::TooLarge));
    }

    #[test]
    fn a_literal_prints_back_as_it_was_written() {
        assert_eq!(Number::literal(b"1.5").and_then(|value| value.as_float()), Some(1.5));
        assert!(Number::literal(b"1.50").is_none() && Number::literal(b"007").is_none());
    }
}
