//! The everyday forms of `%d` and `%f`. They come out as from the C library, which is slow and lays out all the others.

use shino_sys::c_numbers::Conversion;

pub(super) fn write_integer(conversion: &Conversion<'_>, number: i64, out: &mut Vec<u8>) {
    if matches!(conversion.letter, b'd' | b'i') && conversion.precision < 0 && has_plain_flags(conversion) {
        Decimal { is_negative: number < 0, digits: number.unsigned_abs(), places: 0 }.write(conversion, out);
    } else {
        conversion.write_integer(number, out);
    }
}

pub(super) fn write_float(conversion: &Conversion<'_>, number: f64, out: &mut Vec<u8>) {
    const DEFAULT_PLACES: u32 = 6;
    let places = u32::try_from(conversion.precision).unwrap_or(DEFAULT_PLACES);
    if conversion.letter == b'f'
        && has_plain_flags(conversion)
        && let Some(decimal) = Decimal::nearest(number, places)
    {
        decimal.write(conversion, out);
    } else {
        conversion.write_float(number, out);
    }
}

fn has_plain_flags(conversion: &Conversion<'_>) -> bool {
    conversion.flags.iter().all(|flag| matches!(flag, b'-' | b'0'))
}

/// A number with a fixed point, which has the last `places` of its digits after it.
struct Decimal {
    is_negative: bool,
    digits: u64,
    places: usize,
}

impl Decimal {
    /// Rounds exactly, with a tie going to the even digit. Gives `None` if there are too many digits.
    fn nearest(number: f64, places: u32) -> Option<Self> {
        const FRACTION_BITS: u32 = f64::MANTISSA_DIGITS - 1;
        const EXPONENT_BIAS: u64 = 1023;
        // The magnitude is `mantissa / 2^shift`. Numbers that need a larger shift than 127 round to zero with that one
        // too, and so do zero and the subnormal numbers, whose mantissa has no leading one.
        let bits = number.abs().to_bits();
        let mantissa = (bits % (1 << FRACTION_BITS)) | (1 << FRACTION_BITS);
        let shift = (EXPONENT_BIAS + u64::from(FRACTION_BITS)).checked_sub(bits >> FRACTION_BITS)?.min(127);

        let scaled = u128::from(mantissa) * u128::from(10u64.checked_pow(places)?);
        let unit = 1u128 << shift;
        let (truncated, remainder) = (scaled >> shift, scaled & (unit - 1));
        let rounds_up = 2 * remainder > unit || (2 * remainder == unit && truncated % 2 == 1);
        let digits = u64::try_from(truncated + u128::from(rounds_up)).ok()?;
        Some(Self { is_negative: number.is_sign_negative(), digits, places: places as usize })
    }

    fn write(&self, conversion: &Conversion<'_>, out: &mut Vec<u8>) {
        let mut buffer = itoa::Buffer::new();
        let digits = buffer.format(self.digits).as_bytes();
        let (whole, fraction) = digits.split_at(digits.len().saturating_sub(self.places));
        let whole = if whole.is_empty() { b"0" } else { whole };

        let length = usize::from(self.is_negative) + whole.len() + usize::from(self.places > 0) + self.places;
        let padding = (conversion.width.unsigned_abs() as usize).saturating_sub(length);
        let (blanks_before, zeros, blanks_after) = if conversion.width < 0 || conversion.flags.contains(&b'-') {
            (0, 0, padding)
        } else if conversion.flags.contains(&b'0') {
            (0, padding, 0)
        } else {
            (padding, 0, 0)
        };

        out.resize(out.len() + blanks_before, b' ');
        if self.is_negative {
            out.push(b'-');
        }
        out.resize(out.len() + zeros, b'0');
        out.extend_from_slice(whole);
        if self.places > 0 {
            out.push(b'.');
            out.resize(out.len() + self.places - fraction.len(), b'0');
            out.extend_from_slice(fraction);
        }
        out.resize(out.len() + blanks_after, b' ');
    }
}

#[cfg(test)]
mod tests {
    use bstr::ByteSlice;

    use super::*;

    fn conversions(letter: u8) -> Vec<Conversion<'static>> {
        let mut all = Vec::new();
        for flags in ["", "-", "0", "-0", "+", " 0", "#"] {
            for width in [0, 1, 7, -7, 30] {
                for precision in [-3, -1, 0, 1, 2, 3, 9, 17, 19, 20] {
                    all.push(Conversion { flags: flags.as_bytes(), width, precision, letter });
                }
            }
        }
        all
    }

    #[test]
    fn integers_come_out_as_from_c() {
        for conversion in conversions(b'd') {
            for number in [0, 1, -1, 42, -999_999, 1_234_567, i64::MAX, i64::MIN] {
                let (mut ours, mut theirs) = (Vec::new(), Vec::new());
                write_integer(&conversion, number, &mut ours);
                conversion.write_integer(number, &mut theirs);
                assert_eq!(ours.as_bstr(), theirs.as_bstr());
            }
        }
    }

    #[test]
    fn floats_come_out_as_from_c() {
        let mut numbers = vec![0.0, 0.5, 1.5, 2.5, 0.125, 0.375, 1.005, 9.995, 99.9999999, 5e-324, 1e-19, 5e-20, 1e300];
        numbers.extend([2f64.powi(52) - 0.5, 2f64.powi(52) + 1.0, 2f64.powi(53), f64::INFINITY, f64::NAN]);
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..200 {
            numbers.push(random.f64() * 2f64.powi(random.i32(-90..70)));
            numbers.push(f64::from(random.u32(..100_000)) / 1000.0);
        }
        for conversion in conversions(b'f') {
            for number in numbers.iter().flat_map(|&number| [number, -number]) {
                let (mut ours, mut theirs) = (Vec::new(), Vec::new());
                write_float(&conversion, number, &mut ours);
                conversion.write_float(number, &mut theirs);
                assert_eq!(ours.as_bstr(), theirs.as_bstr(), "{number:e}");
            }
        }
    }
}
