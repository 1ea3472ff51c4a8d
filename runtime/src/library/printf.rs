//! `printf`, as the coreutils program behaves, and `format`. The C library lays out the numbers.

use bstr::ByteSlice;
use shino_sys::c_numbers::{self, Conversion, Parsed};

use super::builtins::complain;
use crate::error::{ErrorKind, Result};
use crate::reader::shell_quoted;
use crate::value::{Number, Text, Value};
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

struct Argument<'a> {
    text: Text<'a>,
    is_float: bool,
}

struct Formatter<'a> {
    rules: Rules,
    args: &'a [Argument<'a>],
    out: Vec<u8>,
    complaints: Vec<String>,
}

/// Takes up to `most` digits off the front.
fn digits(text: &mut &[u8], radix: u32, most: usize) -> Option<u32> {
    let count = text.iter().take(most).take_while(|&&byte| char::from(byte).is_digit(radix)).count();
    let number = u32::from_str_radix(text.split_off(..count)?.to_str().ok()?, radix);
    if count == 0 { None } else { Some(number.unwrap_or(u32::MAX)) }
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
    fn run(rules: Rules, format: &[u8], args: &'a [Argument<'a>]) -> Self {
        let mut this = Self { rules, args, out: Vec::new(), complaints: Vec::new() };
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

    fn argument(&mut self) -> &'a [u8] {
        self.args.split_off_first().map_or(b"", |argument| &argument.text)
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
        let is_decimal = self.rules == Rules::Language || self.args.first().is_some_and(|next| next.is_float);
        let word = self.argument();
        let digits = if is_decimal { whole_digits(word) } else { None };
        let (word, radix) = digits.as_deref().map_or((word, 0), |digits| (digits, 10));
        self.number(word, |word| c_numbers::parse_integer(word, radix, is_signed))
    }

    fn float(&mut self) -> f64 {
        let word = self.argument();
        let word = if self.rules == Rules::Language { word.trim_ascii() } else { word };
        self.number(word, c_numbers::parse_float)
    }

    /// How many of the units that widths count a text has.
    fn length(&self, text: &[u8]) -> usize {
        if self.rules == Rules::Posix { text.len() } else { text.chars().count() }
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
        let flags = format
            .split_off(..format.iter().take_while(|flag| Conversion::FLAGS.contains(flag)).count())
            .unwrap_or_default();
        let width = self.size(format)?.unwrap_or(0);
        let precision = match format.strip_prefix(b".") {
            Some(rest) => {
                *format = rest;
                self.size(format)?.unwrap_or(0)
            }
            None => -1,
        };
        *format = format.trim_start_with(|c| "hlLjzt".contains(c));
        let conversion = format.split_off_first().copied().unwrap_or_default();
        // Both are within `WIDEST`.
        let numeric = Conversion { flags, width: width as i32, precision: precision as i32, letter: conversion };
        match conversion {
            b'%' if written.starts_with(b"%") => self.out.push(b'%'),
            b'd' | b'i' => numeric.write_integer(self.integer(true), &mut self.out),
            b'o' | b'u' | b'x' | b'X' => numeric.write_integer(self.integer(false), &mut self.out),
            b'a' | b'A' | b'e' | b'E' | b'f' | b'F' | b'g' | b'G' => numeric.write_float(self.float(), &mut self.out),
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
        let (mut word, mut text, mut flow) = (self.argument(), Vec::new(), Ok(()));
        match conversion {
            b'c' if word.is_empty() => text.push(0),
            b'c' => text.extend(self.prefix(word, 1)),
            b'q' => text = shell_quoted(word),
            b's' => text.extend(word),
            _ => {
                while let (Some(&byte), Ok(())) = (word.split_off_first(), &flow) {
                    if byte == b'\\' { flow = escape(&mut word, true, &mut text) } else { text.push(byte) }
                }
            }
        }
        text.truncate(self.prefix(&text, usize::try_from(precision).unwrap_or(usize::MAX)).len());
        let padding = vec![b' '; (width.unsigned_abs() as usize).saturating_sub(self.length(&text))];
        self.out.extend(if width < 0 { [text, padding] } else { [padding, text] }.concat());
        flow
    }
}

fn arguments<'a>(values: &'a [Value], text: fn(&'a Value) -> Result<Text<'a>>) -> Result<Vec<Argument<'a>>> {
    values.iter().map(|value| Ok(Argument { text: text(value)?, is_float: value.as_float().is_some() })).collect()
}

pub(super) fn format(args: &[Value]) -> Result<Value> {
    let args = arguments(args, Value::expect_text)?;
    let Formatter { out, complaints, .. } = Formatter::run(Rules::Language, &args[0].text, &args[1..]);
    match complaints.first() {
        Some(complaint) => Err(ErrorKind::Argument.error(format_args!("format: {complaint}"))),
        None => Ok(Value::string(&out)),
    }
}

pub(super) fn run(vm: &Vm, args: &[Value]) -> Result {
    let args = if args.first().and_then(Value::as_bytes) == Some(b"--") { &args[1..] } else { args };
    let [format, args @ ..] = &arguments(args, Value::expect_word)?[..] else {
        return complain(vm, "printf", "missing operand", 1);
    };
    let Formatter { out, complaints, .. } = Formatter::run(Rules::Posix, &format.text, args);
    vm.write_bytes(&out)?;
    complaints
        .iter()
        .try_fold(vm.shell.command_outcome("printf", 0), |_, complaint| complain(vm, "printf", complaint, 1))
}
