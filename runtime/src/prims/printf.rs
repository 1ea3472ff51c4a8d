//! `printf`, as the coreutils program behaves. The C library lays out the numbers.

use std::ffi::{CString, c_char, c_int};

use bstr::ByteSlice;

use crate::error::Result;
use crate::value::Value;
use crate::vm::Vm;

/// The widest field, and the most decimals.
const WIDEST: i64 = 1 << 24;

/// Formatting stops, after `\c` or a directive that makes no sense.
struct Stop;

pub(super) struct Formatter<'a> {
    args: &'a [&'a [u8]],
    pub out: Vec<u8>,
    pub complaints: Vec<String>,
}

/// A word that a shell would read back as this text.
pub fn shell_quoted(text: &[u8]) -> Vec<u8> {
    let is_plain = !text.is_empty()
        && text.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte >= 0x80 || b"_-+=/.,:%@".contains(&byte));
    if is_plain && text[0] != b'@' { text.to_vec() } else { [b"'", &text.replace("'", "'\\''")[..], b"'"].concat() }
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

impl<'a> Formatter<'a> {
    /// Goes through the format as often as it takes to use the arguments.
    pub fn run(format: &[u8], args: &'a [&'a [u8]]) -> Self {
        let mut this = Self { args, out: Vec::new(), complaints: Vec::new() };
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
        self.args.split_off_first().copied().unwrap_or_default()
    }

    fn refuse<T>(&mut self, complaint: String) -> std::result::Result<T, Stop> {
        self.complaints.push(complaint);
        Err(Stop)
    }

    /// Reads the next argument as C does, or as the code of the character after a quote.
    fn number<T: From<u32>>(&mut self, parse: impl FnOnce(*const c_char, &mut *mut c_char) -> T) -> T {
        let word = self.argument();
        if let [b'\'' | b'"', quoted @ ..] = word {
            return bstr::decode_utf8(quoted).0.map_or(quoted.first().copied().unwrap_or(0).into(), u32::from).into();
        }
        let (text, mut end) = (CString::new(word).unwrap_or_default(), std::ptr::null_mut());
        let number = parse(text.as_ptr(), &mut end);
        match end as usize - text.as_ptr() as usize {
            used if used == word.len() => {}
            0 => self.complaints.push(format!("'{}': expected a numeric value", word.as_bstr())),
            _ => self.complaints.push(format!("'{}': value not completely converted", word.as_bstr())),
        }
        number
    }

    fn integer(&mut self) -> i64 {
        // SAFETY: the text is a C string, and `end` is a place for a pointer into it.
        self.number(|text, end| unsafe { libc::strtoll(text, end, 0) })
    }

    /// A width or a precision: digits, or `*` for the next argument.
    fn size(&mut self, format: &mut &[u8]) -> std::result::Result<Option<i64>, Stop> {
        let size = if let Some(rest) = format.strip_prefix(b"*") {
            *format = rest;
            Some(self.integer())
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
        let flags =
            format.split_off(..format.iter().take_while(|flag| b"-+ #0'".contains(flag)).count()).unwrap_or_default();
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
        let length = if b"diouxX".contains(&conversion) { "ll" } else { "" };
        let specification =
            CString::new([b"%", flags, b"*.*", length.as_bytes(), &[conversion]].concat()).unwrap_or_default();
        let print = |this: &mut Self, number: std::result::Result<i64, f64>| {
            // A float has at most 309 digits before its point.
            let (start, room) = (this.out.len(), (width.abs() + precision.max(0) + 400) as usize);
            this.out.resize(start + room, 0);
            let (buffer, width, precision) =
                (this.out[start..].as_mut_ptr().cast(), width as c_int, precision as c_int);
            // SAFETY: the specification was put together here, and takes two ints and then this kind of number.
            let written = unsafe {
                match number {
                    Ok(integer) => libc::snprintf(buffer, room, specification.as_ptr(), width, precision, integer),
                    Err(float) => libc::snprintf(buffer, room, specification.as_ptr(), width, precision, float),
                }
            };
            this.out.truncate(start + (written.max(0) as usize).min(room - 1));
        };
        let number = match conversion {
            b'%' if written.starts_with(b"%") => {
                self.out.push(b'%');
                return Ok(());
            }
            b'd' | b'i' => Ok(self.integer()),
            // SAFETY: as in `integer`.
            b'o' | b'u' | b'x' | b'X' => Ok(self.number(|text, end| unsafe { libc::strtoull(text, end, 0) }) as i64),
            b'a' | b'A' | b'e' | b'E' | b'f' | b'F' | b'g' | b'G' => {
                // SAFETY: as in `integer`.
                Err(self.number(|text, end| unsafe { libc::strtod(text, end) }))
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
        };
        print(self, number);
        Ok(())
    }

    /// A negative width pads on the right, and a negative precision cuts nothing.
    fn text(&mut self, conversion: u8, width: i64, precision: i64) -> std::result::Result<(), Stop> {
        let (mut word, mut text, mut flow) = (self.argument(), Vec::new(), Ok(()));
        match conversion {
            b'c' => text.push(word.first().copied().unwrap_or(0)),
            b'q' => text = shell_quoted(word),
            b's' => text.extend(word),
            _ => {
                while let (Some(&byte), Ok(())) = (word.split_off_first(), &flow) {
                    if byte == b'\\' { flow = escape(&mut word, true, &mut text) } else { text.push(byte) }
                }
            }
        }
        text.truncate(usize::try_from(precision).unwrap_or(usize::MAX));
        let padding = vec![b' '; (width.unsigned_abs() as usize).saturating_sub(text.len())];
        self.out.extend(if width < 0 { [text, padding] } else { [padding, text] }.concat());
        flow
    }
}

pub(super) fn run(vm: &Vm, args: &[Value]) -> Result {
    let texts = args.iter().map(Value::expect_word).collect::<Result<Vec<_>>>()?;
    let words: Vec<_> = texts.iter().map(|text| &**text).collect();
    let [format, args @ ..] = words.strip_prefix(&[&b"--"[..]]).unwrap_or(&words) else {
        return vm.complain("printf", "missing operand", 1);
    };
    let Formatter { out, complaints, .. } = Formatter::run(format, args);
    vm.write_bytes(&out)?;
    complaints.iter().try_fold(vm.command_outcome("printf", 0), |_, complaint| vm.complain("printf", complaint, 1))
}
