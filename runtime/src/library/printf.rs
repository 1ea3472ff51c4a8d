//! `printf`, as the coreutils program behaves, and `format`.

use std::iter::repeat_n;

use bstr::ByteSlice;
use num_bigint::BigInt;
use shino_sys::c_numbers::{self, Conversion, Parsed};

use super::builtins::complain;
use super::scratch::Scratch;
use super::string_building::character_count;
use super::{decimal, numerals};
use crate::error::{ErrorKind, Result};
use crate::reader::shell_quoted;
use crate::value::{NotNumber, Number, Text, Types, Value};
use crate::vm::Vm;

/// The widest field, and the most decimals.
const WIDEST: i64 = 1 << 24;

/// Formatting stops, after `\c` or a directive that makes no sense.
struct Stop;

/// Whose rules hold where those of C and of the language differ.
#[derive(Clone, Copy, PartialEq)]
enum Rules {
    /// Widths count bytes, and `010` is eight.
    Posix,
    /// Widths count characters, and numbers are read as arithmetic reads them.
    Language,
}

struct Formatter<'a> {
    rules: Rules,
    /// Those not yet used. Each has a text.
    args: &'a [Value],
    out: Scratch,
    complaints: Vec<String>,
}

/// Takes up to `most` digits off the front.
fn digits(text: &mut &[u8], radix: u32, most: usize) -> Option<u32> {
    let mut number = None;
    for _ in 0..most {
        let Some(digit) = text.first().and_then(|&byte| char::from(byte).to_digit(radix)) else { break };
        number = Some(number.unwrap_or(0u32).saturating_mul(radix).saturating_add(digit));
        *text = &text[1..];
    }
    number
}

/// Takes the bytes that are in `set` off the front.
#[inline(always)]
fn leading<'t>(text: &mut &'t [u8], set: &[u8]) -> &'t [u8] {
    let count = text.iter().take_while(|byte| set.contains(byte)).count();
    text.split_off(..count).unwrap_or_default()
}

/// Reads an escape from after its backslash. In an argument of `%b`, an octal one may have a `0` before its digits.
fn escape(text: &mut &[u8], is_argument: bool, out: &mut Vec<u8>) -> std::result::Result<(), Stop> {
    let Some(&letter) = text.first() else {
        out.push(b'\\');
        return Ok(());
    };
    if let Some(code) = digits(text, 8, 3 + usize::from(is_argument && letter == b'0')) {
        out.push(code as u8);
        return Ok(());
    }
    *text = &text[1..];
    match (letter, b"abefnrtv\\\"".iter().position(|&known| known == letter)) {
        (b'c', _) => return Err(Stop),
        (_, Some(index)) => out.push(b"\x07\x08\x1b\x0c\n\r\t\x0b\\\""[index]),
        (b'x', _) if let Some(code) = digits(text, 16, 2) => out.push(code as u8),
        (b'u' | b'U', _)
            if let Some(c) = digits(text, 16, if letter == b'u' { 4 } else { 8 }).and_then(char::from_u32) =>
        {
            out.extend(c.encode_utf8(&mut [0; 4]).bytes());
        }
        _ => out.extend([b'\\', letter]),
    }
    Ok(())
}

/// The sign and the digits of a decimal number that is whole: `010`, `12.0` or `1e3`.
fn whole_digits(word: &[u8]) -> Option<Vec<u8>> {
    let word = word.trim_ascii();
    let (whole, fraction) = word.split_once_str(".").unwrap_or((word, b""));
    let unsigned = whole.strip_prefix(b"-").or_else(|| whole.strip_prefix(b"+")).unwrap_or(whole);
    if !unsigned.is_empty() && unsigned.iter().all(u8::is_ascii_digit) && fraction.iter().all(|&digit| digit == b'0') {
        return Some(whole.to_vec());
    }
    match Number::parse(word) {
        Ok(Number::Float(x)) if x.fract() == 0.0 && word.find_byteset("eE").is_some() => Some(format!("{x:.0}").into()),
        _ => None,
    }
}

impl<'a> Formatter<'a> {
    /// Goes through the format as often as it takes to use the arguments.
    fn run(rules: Rules, format: &[u8], args: &'a [Value]) -> Self {
        let mut this = Self { rules, args, out: Scratch::take(), complaints: Vec::new() };
        loop {
            let left = this.args.len();
            if this.pass(format).is_err() || this.args.is_empty() || this.args.len() == left {
                return this;
            }
        }
    }

    fn pass(&mut self, mut format: &[u8]) -> std::result::Result<(), Stop> {
        while let Some(&byte) = format.split_off_first() {
            match byte {
                b'\\' => escape(&mut format, false, &mut self.out)?,
                b'%' => self.directive(&mut format)?,
                _ => self.out.push(byte),
            }
        }
        Ok(())
    }

    fn argument(&mut self) -> Text<'a> {
        self.args.split_off_first().and_then(Value::text).unwrap_or(Text::Borrowed(b""))
    }

    /// Takes the next argument if `read` accepts it, which spares a number the way through its text.
    fn argument_as<T>(&mut self, read: impl FnOnce(&Value) -> Option<T>) -> Option<T> {
        let number = read(self.args.first()?)?;
        self.args = &self.args[1..];
        Some(number)
    }

    fn refuse<T>(&mut self, complaint: String) -> std::result::Result<T, Stop> {
        self.complaints.push(complaint);
        Err(Stop)
    }

    /// Reads a word with a function of C, or as the code of the character after a quote.
    fn number<T: From<u32>>(&mut self, word: &[u8], parse: impl FnOnce(&[u8]) -> Parsed<T>) -> T {
        if let [b'\'' | b'"', quoted @ ..] = word {
            return bstr::decode_utf8(quoted).0.map_or(quoted.first().copied().unwrap_or(0).into(), u32::from).into();
        }
        let Parsed { value: number, length, is_out_of_range } = parse(word);
        let fault = match length {
            _ if is_out_of_range => "Numerical result out of range",
            _ if length == word.len() => return number,
            0 => "expected a numeric value",
            _ => "value not completely converted",
        };
        self.complaints.push(format!("'{}': {fault}", word.as_bstr()));
        number
    }

    /// The next argument as an integer. An unsigned one is given by its bits.
    fn integer(&mut self, is_signed: bool) -> i64 {
        if let Some(number) = self.argument_as(Value::as_int) {
            return number;
        }
        let is_decimal = self.rules == Rules::Language || self.args.first().and_then(Value::as_float).is_some();
        let word = &*self.argument();
        let digits = if is_decimal { whole_digits(word) } else { None };
        let (word, radix) = digits.as_deref().map_or((word, 0), |digits| (digits, 10));
        self.number(word, |word| c_numbers::parse_integer(word, radix, is_signed))
    }

    /// Takes the next argument if it is a big integer or, for `format`, a text that spells a long one. A negative one
    /// that C can hold is left for an unsigned conversion to wrap.
    fn long_integer(&mut self, conversion: u8) -> Option<BigInt> {
        let reads_texts = self.rules == Rules::Language;
        self.argument_as(|next| {
            let is_long_text = reads_texts && next.as_bytes().is_some() && next.to_number() == Err(NotNumber::TooLarge);
            let integer = (is_long_text || next.as_big().is_some()).then(|| next.expect_big().ok())??;
            let wraps = b"uoxX".contains(&conversion) && i64::try_from(&integer).is_ok_and(i64::is_negative);
            (!is_long_text || !wraps).then_some(integer)
        })
    }

    /// Whether thousands are set apart. `printf` has the C locale, where they are not.
    fn groups(&self, flags: &[u8]) -> bool {
        self.rules == Rules::Language && flags.contains(&b'\'')
    }

    fn float(&mut self) -> f64 {
        // The text of a NaN has no sign.
        let read = |next: &Value| next.as_int().map(|n| n as f64).or(next.as_float()).filter(|x| !x.is_nan());
        if let Some(number) = self.argument_as(read) {
            return number;
        }
        let word = &*self.argument();
        let word = if self.rules == Rules::Language { word.trim_ascii() } else { word };
        self.number(word, c_numbers::parse_float)
    }

    /// How many of the units that widths count a text has.
    fn length(&self, text: &[u8]) -> usize {
        if self.rules == Rules::Posix { text.len() } else { character_count(text) }
    }

    /// The first `count` of those units.
    fn prefix<'t>(&self, text: &'t [u8], count: usize) -> &'t [u8] {
        let end = match self.rules {
            _ if count >= text.len() => text.len(),
            Rules::Posix => count,
            Rules::Language => text.char_indices().nth(count).map_or(text.len(), |(start, ..)| start),
        };
        &text[..end]
    }

    /// A width or a precision: digits, or `*` for the next argument.
    fn size(&mut self, format: &mut &[u8]) -> std::result::Result<Option<i64>, Stop> {
        let size = if let Some(rest) = format.strip_prefix(b"*") {
            *format = rest;
            Some(self.integer(true))
        } else {
            digits(format, 10, usize::MAX).map(i64::from)
        };
        if size.is_some_and(|size| size.unsigned_abs() > WIDEST as u64) {
            self.refuse(format!("a field is wider than {WIDEST}"))
        } else {
            Ok(size)
        }
    }

    fn directive(&mut self, format: &mut &[u8]) -> std::result::Result<(), Stop> {
        let written = *format;
        let flags = leading(format, Conversion::FLAGS);
        let width = self.size(format)?.unwrap_or(0);
        let precision = match format.strip_prefix(b".") {
            Some(rest) => {
                *format = rest;
                self.size(format)?.unwrap_or(0)
            }
            None => -1,
        };
        leading(format, b"hlLjzt");
        let conversion = format.split_off_first().copied().unwrap_or_default();
        // Both are within `WIDEST`.
        let numeric = Conversion { flags, width: width as i32, precision: precision as i32, letter: conversion };
        match conversion {
            b'%' if written.starts_with(b"%") => self.out.push(b'%'),
            b'd' | b'i' | b'u' | b'o' | b'x' | b'X' | b'f' | b'F'
                if let Some(integer) = self.long_integer(conversion) =>
            {
                numerals::write_big(&numeric, &integer, self.groups(flags), &mut self.out);
            }
            b'd' | b'i' | b'u' if self.groups(flags) => {
                let integer = self.integer(conversion != b'u');
                let integer = if conversion == b'u' { BigInt::from(integer as u64) } else { integer.into() };
                numerals::write_big(&numeric, &integer, true, &mut self.out);
            }
            b'f' | b'F' | b'g' | b'G' if self.groups(flags) => {
                numerals::write_grouped_float(&numeric, self.float(), &mut self.out);
            }
            b'd' | b'i' => decimal::write_integer(&numeric, self.integer(true), &mut self.out),
            b'o' | b'u' | b'x' | b'X' => decimal::write_integer(&numeric, self.integer(false), &mut self.out),
            b'a' | b'A' | b'e' | b'E' | b'f' | b'F' | b'g' | b'G' => {
                decimal::write_float(&numeric, self.float(), &mut self.out)
            }
            b's' | b'b' | b'c' | b'q' => {
                return self.text(conversion, if flags.contains(&b'-') { -width.abs() } else { width }, precision);
            }
            _ => {
                return self.refuse(format!(
                    "%{}: invalid conversion specification",
                    written[..written.len() - format.len()].as_bstr()
                ));
            }
        }
        Ok(())
    }

    /// A negative width pads on the right, and a negative precision cuts nothing.
    fn text(&mut self, conversion: u8, width: i64, precision: i64) -> std::result::Result<(), Stop> {
        let mut word = &*self.argument();
        let mut converted = Vec::new();
        let mut flow = Ok(());
        let text = match conversion {
            b's' => word,
            b'c' if word.is_empty() => b"\0",
            b'c' => self.prefix(word, 1),
            b'q' => {
                converted = shell_quoted(word);
                &converted
            }
            _ => {
                while let (Some(&byte), Ok(())) = (word.split_off_first(), &flow) {
                    if byte == b'\\' { flow = escape(&mut word, true, &mut converted) } else { converted.push(byte) }
                }
                &converted
            }
        };
        let text = self.prefix(text, usize::try_from(precision).unwrap_or(usize::MAX));
        let padding = if width == 0 { 0 } else { (width.unsigned_abs() as usize).saturating_sub(self.length(text)) };
        let (before, after) = if width < 0 { (0, padding) } else { (padding, 0) };
        self.out.extend(repeat_n(b' ', before));
        self.out.extend_from_slice(text);
        self.out.extend(repeat_n(b' ', after));
        flow
    }
}

/// Refuses an argument that has no text, whether or not the format would use it.
fn check_arguments<'a>(values: &'a [Value], text: impl Fn(&'a Value) -> Result<Text<'a>>) -> Result<()> {
    for value in values {
        if !value.types().meets(Types::INT | Types::FLOAT | Types::STRING | Types::SYMBOL) {
            text(value)?;
        }
    }
    Ok(())
}

pub(super) fn format(args: &[Value]) -> Result<Value> {
    check_arguments(args, Value::expect_text)?;
    let Formatter { out, complaints, .. } = Formatter::run(Rules::Language, &args[0].expect_text()?, &args[1..]);
    match complaints.first() {
        Some(complaint) => Err(ErrorKind::Argument.error(format_args!("format: {complaint}"))),
        None => Ok(out.into_string()),
    }
}

pub(super) fn run(vm: &Vm, args: &[Value]) -> Result {
    let args = if args.first().and_then(Value::as_bytes) == Some(b"--") { &args[1..] } else { args };
    check_arguments(args, Value::expect_word)?;
    let [format, args @ ..] = args else {
        return complain(vm, "printf", "missing operand", 1);
    };
    let Formatter { out, complaints, .. } = Formatter::run(Rules::Posix, &format.expect_word()?, args);
    vm.write_bytes(&out)?;
    complaints
        .iter()
        .try_fold(vm.shell.command_outcome("printf", 0), |_, complaint| complain(vm, "printf", complaint, 1))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_is_formatted_as_its_text_is() {
        let integers = [0, 7, -7, (1 << 53) + 1, -(1 << 62)].map(Value::int);
        let floats = [0.0, -0.0, 2.675, -12.0, 1e21, 5e-324, f64::NEG_INFINITY, -f64::NAN].map(Value::float);
        for number in integers.iter().chain(&floats) {
            let text = Value::string(&number.text().unwrap());
            for directive in ["%d", "%05d", "%u", "%x", "%.2f", "%-9f", "%e", "%a", "%6s", "%c"] {
                let formatted = |argument: &Value| {
                    let args = std::slice::from_ref(argument);
                    let Formatter { out, complaints, .. } = Formatter::run(Rules::Language, directive.as_bytes(), args);
                    (out.to_vec(), complaints)
                };
                assert_eq!(formatted(number), formatted(&text), "{directive} of {number:?}");
            }
        }
    }
}
