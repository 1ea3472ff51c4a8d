//! The conversions of `format` that the C library lacks: big integers, and commas between thousands.

use num_bigint::BigInt;
use num_traits::{Signed, Zero};
use shino_sys::c_numbers::Conversion;

/// For `%d`, `%i`, `%u`, `%o`, `%x`, `%X`, `%f` and `%F`. A negative integer has a sign in each.
pub(super) fn write_big(conversion: &Conversion<'_>, integer: &BigInt, has_groups: bool, out: &mut Vec<u8>) {
    let (radix, prefix) = match conversion.letter {
        b'o' => (8, "0"),
        b'x' => (16, "0x"),
        b'X' => (16, "0X"),
        _ => (10, ""),
    };
    let prefix = if conversion.flags.contains(&b'#') && !integer.is_zero() { prefix } else { "" };
    let mut digits = integer.magnitude().to_str_radix(radix);
    if conversion.letter == b'X' {
        digits.make_ascii_uppercase();
    }
    let is_fixed = matches!(conversion.letter, b'f' | b'F');
    match usize::try_from(conversion.precision) {
        Err(_) if !is_fixed => {}
        Ok(0) => {}
        Ok(least) if !is_fixed => digits.insert_str(0, &"0".repeat(least.saturating_sub(digits.len()))),
        places => digits += &format!(".{}", "0".repeat(places.unwrap_or(6))),
    }
    let digits = if has_groups && radix == 10 { grouped(digits.as_bytes()) } else { digits.into_bytes() };
    let allows_zeros = is_fixed || conversion.precision < 0;
    write_padded(conversion, &[sign(conversion, integer.is_negative()), prefix].concat(), &digits, allows_zeros, out);
}

pub(super) fn write_grouped_float(conversion: &Conversion<'_>, number: f64, out: &mut Vec<u8>) {
    let mut digits = Vec::new();
    let flags: &[u8] = if conversion.flags.contains(&b'#') { b"#" } else { b"" };
    Conversion { flags, width: 0, ..*conversion }.write_float(number.abs(), &mut digits);
    write_padded(conversion, sign(conversion, number.is_sign_negative()), &grouped(&digits), number.is_finite(), out);
}

fn sign(conversion: &Conversion<'_>, is_negative: bool) -> &'static str {
    match conversion.flags {
        _ if is_negative => "-",
        flags if flags.contains(&b'+') => "+",
        flags if flags.contains(&b' ') => " ",
        _ => "",
    }
}

/// A number with commas between the thousands of its leading digits.
fn grouped(number: &[u8]) -> Vec<u8> {
    let (whole, rest) = number.split_at(number.iter().take_while(|byte| byte.is_ascii_digit()).count());
    [&whole.rchunks(3).rev().collect::<Vec<_>>().join(&b','), rest].concat()
}

fn write_padded(conversion: &Conversion<'_>, sign: &str, digits: &[u8], allows_zeros: bool, out: &mut Vec<u8>) {
    let missing = (conversion.width.unsigned_abs() as usize).saturating_sub(sign.len() + digits.len());
    let padding = |byte| vec![byte; missing];
    out.extend(if conversion.width < 0 || conversion.flags.contains(&b'-') {
        [sign.as_bytes(), digits, &padding(b' ')].concat()
    } else if allows_zeros && conversion.flags.contains(&b'0') {
        [sign.as_bytes(), &padding(b'0'), digits].concat()
    } else {
        [&padding(b' '), sign.as_bytes(), digits].concat()
    });
}

#[cfg(test)]
mod tests {
    use bstr::ByteSlice;

    use super::*;

    #[test]
    fn a_big_integer_comes_out_as_a_plain_one_does_from_c() {
        for (letter, number) in [(b'd', 1234), (b'd', -7), (b'f', -1234), (b'X', 255)] {
            for flags in ["", "-", "0", if letter == b'X' { "#0" } else { "+0" }] {
                for (width, precision) in [(0, -1), (12, -1), (-12, 0), (12, 6)] {
                    let conversion = Conversion { flags: flags.as_bytes(), width, precision, letter };
                    let (mut ours, mut theirs) = (Vec::new(), Vec::new());
                    write_big(&conversion, &number.into(), false, &mut ours);
                    match letter {
                        b'f' => conversion.write_float(number as f64, &mut theirs),
                        _ => conversion.write_integer(number, &mut theirs),
                    }
                    assert_eq!(ours.as_bstr(), theirs.as_bstr());
                }
            }
        }
    }

    #[test]
    fn only_the_whole_part_is_grouped() {
        for (number, wanted) in [("123", "123"), ("1234", "1,234"), ("123456.7891", "123,456.7891"), ("inf", "inf")] {
            assert_eq!(grouped(number.as_bytes()).as_bstr(), wanted);
        }
    }
}
