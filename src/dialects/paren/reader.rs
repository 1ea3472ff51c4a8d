//! Paren's syntax, with its read macros.

use shino_runtime::Value;
use shino_runtime::reader::SyntaxError;

use crate::dialects::scanner::{Read, Scanner, is_blank};

// The operators that the template prefixes read as. No name can spell them.
pub const TILDE: &str = "~";
pub const COMMA: &str = ",";
pub const COMMA_AT: &str = ",@";

pub fn skip(scanner: &mut Scanner<'_>) -> Read<()> {
    scanner.skip_lisp_comments(is_blank)
}

/// `tildes` is the number of templates around it that no comma has left.
pub fn datum(scanner: &mut Scanner<'_>, tildes: usize) -> Read {
    let (start, within) = (scanner.at, |tildes| move |scanner: &mut Scanner<'_>| datum(scanner, tildes));
    let bracketed = |scanner: &mut Scanner<'_>, closer, operator: &str| {
        let items = scanner.list(closer, false, within(tildes))?;
        Ok(Value::cons(scanner.symbol(operator), items).at(scanner.position(start)))
    };
    match scanner.peek() {
        Some(b'(') => scanner.list(b')', false, within(tildes)),
        Some(b'[') => bracketed(scanner, b']', "array"),
        Some(b'{') => match bracketed(scanner, b'}', "map")? {
            map if map.items().count() % 2 == 0 => Err(SyntaxError::new(start, "a key of this map has no value")),
            map => Ok(map),
        },
        Some(b'"') => scanner.string(escape),
        Some(b',') if tildes == 0 => Err(SyntaxError::new(start, "a comma can stand only inside a ~ template")),
        _ if scanner.eat("`") => scanner.prefixed(start, "quote", within(tildes)),
        _ if scanner.eat(TILDE) => {
            let template = scanner.prefixed(start, TILDE, within(tildes + 1))?;
            Ok(if has_comma(&template) { template } else { scanner.form(start, "quote", template.items().skip(1)) })
        }
        _ if scanner.eat(COMMA_AT) => scanner.prefixed(start, COMMA_AT, within(tildes - 1)),
        _ if scanner.eat(COMMA) => scanner.prefixed(start, COMMA, within(tildes - 1)),
        Some(b'\'') => Err(scanner.unexpected().help("Paren quotes with a back-quote: `x")),
        Some(b'#' | b'@') => Err(scanner.unexpected()),
        _ => atom(scanner),
    }
}

fn has_comma(datum: &Value) -> bool {
    datum.is_named(COMMA) || datum.is_named(COMMA_AT) || datum.items().any(|item| has_comma(&item))
}

/// A name may have brackets in it, so a closing one ends it only if the name has not opened it.
fn atom(scanner: &mut Scanner<'_>) -> Read {
    let (start, mut open) = (scanner.at, 0);
    let atom = scanner.atom(|_, _, byte| {
        open += i32::from(b"[{".contains(&byte)) - i32::from(b"]}".contains(&byte));
        open < 0 || b"();".contains(&byte)
    })?;
    match atom.as_bytes() {
        Some([b'0'..=b'9', ..]) => {
            Err(SyntaxError::new(start, "this is no number, and a name cannot start with a digit"))
        }
        Some(b":") => Err(SyntaxError::new(start, "a name must follow the colon of a keyword")),
        _ => Ok(atom),
    }
}

fn escape(scanner: &mut Scanner<'_>, bytes: &mut Vec<u8>) -> Read<()> {
    bytes.extend(scanner.take().map(|byte| match byte {
        b'n' => b'\n',
        b't' => b'\t',
        _ => byte,
    }));
    Ok(())
}
