//! MyLisp's syntax: atoms, lists and dotted pairs.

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
    let atom = scanner.atom(|scanner, word, byte| b"().#".contains(&byte) && !scanner.is_decimal_point(word))?;
    Ok(super::as_double(atom))
}
