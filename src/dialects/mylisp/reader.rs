//! MyLisp's syntax: atoms, lists and dotted pairs.

use shino_runtime::Value;

use crate::dialects::scanner::{Read, Scanner, is_blank};

pub fn skip(scanner: &mut Scanner<'_>) -> Read<()> {
    scanner.take_while(is_blank);
    while scanner.peek() == Some(b'#') {
        scanner.skip_line();
        scanner.take_while(is_blank);
    }
    Ok(())
}

pub fn datum(scanner: &mut Scanner<'_>) -> Read {
    if scanner.peek() == Some(b'(') {
        return scanner.list(b')', true, datum);
    }
    let start = scanner.at;
    // Only `-` is a sign.
    let is_name = scanner.peek() == Some(b'+');
    let atom =
        scanner.atom(|scanner, word, byte| b"().#".contains(&byte) && (is_name || !scanner.is_decimal_point(word)))?;
    let word = &scanner.text[start..scanner.at];
    Ok(match atom.as_int() {
        _ if is_name => scanner.symbol(word),
        Some(0) if word.starts_with(b"-") => Value::float(-0.0),
        _ => super::as_double(atom),
    })
}
