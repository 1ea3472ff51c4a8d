//! Reading and writing numbers exactly as the C library does, which `printf` has to match.

use std::ffi::{CString, c_char, c_int};

use nix::errno::Errno;

/// The number at the start of a text.
pub struct Parsed<T> {
    /// It is 0 if there is no number, and the nearest that the type has if the number is out of range.
    pub value: T,
    /// How many bytes it takes up.
    pub length: usize,
    /// Whether it is too large for the type.
    pub is_out_of_range: bool,
}

fn parse<T>(text: &[u8], call: impl FnOnce(*const c_char, &mut *mut c_char) -> T) -> Parsed<T> {
    let text = CString::new(text).unwrap_or_default();
    let mut end = text.as_ptr().cast_mut();
    Errno::clear();
    let value = call(text.as_ptr(), &mut end);
    Parsed { value, length: end.addr() - text.as_ptr().addr(), is_out_of_range: Errno::last() == Errno::ERANGE }
}

/// As `strtoll`, or `strtoull`, whose result is given by its bits. With a radix of 0, a prefix such as `0x` decides.
pub fn parse_integer(text: &[u8], radix: u8, is_signed: bool) -> Parsed<i64> {
    let radix = radix.into();
    // SAFETY: the text is a C string, and `end` is a place for a pointer into it.
    parse(text, |text, end| unsafe {
        if is_signed { libc::strtoll(text, end, radix) } else { libc::strtoull(text, end, radix) as i64 }
    })
}

/// As `strtod`.
pub fn parse_float(text: &[u8]) -> Parsed<f64> {
    // SAFETY: the text is a C string, and `end` is a place for a pointer into it.
    let parsed = parse(text, |text, end| unsafe { libc::strtod(text, end) });
    // A number that is too small is only rounded, as any other is.
    Parsed { is_out_of_range: parsed.is_out_of_range && !parsed.value.is_finite(), ..parsed }
}

/// A conversion of `printf`, such as `%-8.3f`.
pub struct Conversion<'a> {
    /// Any of [`Conversion::FLAGS`].
    pub flags: &'a [u8],
    /// A negative one pads on the right.
    pub width: c_int,
    /// A negative one asks for the default.
    pub precision: c_int,
    /// The letter at its end.
    pub letter: u8,
}

impl Conversion<'_> {
    /// The flags that a conversion may have.
    pub const FLAGS: &'static [u8] = b"-+ #0'";

    /// Appends an integer. It panics unless the letter is one of `diouxX`.
    pub fn write_integer(&self, number: i64, out: &mut Vec<u8>) {
        assert!(b"diouxX".contains(&self.letter));
        // SAFETY: the format takes two ints and a long long, and the call keeps within the room that it is told of.
        self.write("ll", out, |buffer, room, format| unsafe {
            libc::snprintf(buffer, room, format, self.width, self.precision, number)
        });
    }

    /// Appends a float. It panics unless the letter is one of `aAeEfFgG`.
    pub fn write_float(&self, number: f64, out: &mut Vec<u8>) {
        assert!(b"aAeEfFgG".contains(&self.letter));
        // SAFETY: the format takes two ints and a double, and the call keeps within the room that it is told of.
        self.write("", out, |buffer, room, format| unsafe {
            libc::snprintf(buffer, room, format, self.width, self.precision, number)
        });
    }

    fn write(&self, size: &str, out: &mut Vec<u8>, print: impl FnOnce(*mut c_char, usize, *const c_char) -> c_int) {
        assert!(self.flags.iter().all(|flag| Self::FLAGS.contains(flag)));
        let format = [b"%", self.flags, b"*.*", size.as_bytes(), &[self.letter, 0]].concat();
        // A float has at most 309 digits before its point.
        let room = self.width.unsigned_abs() as usize + self.precision.max(0) as usize + 400;
        let start = out.len();
        out.resize(start + room, 0);
        let written = print(out[start..].as_mut_ptr().cast(), room, format.as_ptr().cast());
        out.truncate(start + (written.max(0) as usize).min(room - 1));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parsing_tells_how_far_it_got() {
        let parsed = parse_integer(b"0x1fz", 0, true);
        assert_eq!((parsed.value, parsed.length, parsed.is_out_of_range), (31, 4, false));
        assert_eq!(parse_float(b"none").length, 0);
    }

    #[test]
    fn only_a_number_that_is_too_large_is_out_of_range() {
        assert!(parse_integer(b"9223372036854775808", 10, true).is_out_of_range);
        assert!(!parse_integer(b"9223372036854775808", 10, false).is_out_of_range);
        assert!(parse_float(b"1e999").is_out_of_range);
        assert!(!parse_float(b"1e-999").is_out_of_range);
    }

    #[test]
    fn conversions_append() {
        let mut out = Vec::new();
        Conversion { flags: b"#", width: -6, precision: -1, letter: b'x' }.write_integer(255, &mut out);
        Conversion { flags: b"0", width: 6, precision: 2, letter: b'f' }.write_float(1.5, &mut out);
        assert_eq!(out, b"0xff  001.50");
    }

    #[test]
    #[should_panic]
    fn a_letter_for_a_pointer_never_reaches_c() {
        Conversion { flags: b"", width: 0, precision: -1, letter: b's' }.write_integer(1, &mut Vec::new());
    }
}
