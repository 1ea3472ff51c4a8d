//! Delsh's syntax: s-expressions, and statements that end with their line.

use shino_runtime::Value;
use shino_runtime::reader::SyntaxError;

use crate::dialects::scanner::{Read, Scanner, is_blank, number};

const LINE_ENDS: &[u8] = b"\r\n";

pub fn skip(scanner: &mut Scanner<'_>) -> Read<()> {
    scanner.skip_lisp_comments(is_blank)
}

/// A statement that is one atom is read as that atom, so that `read` can give atoms.
pub fn command(scanner: &mut Scanner<'_>) -> Read {
    if scanner.peek().is_some_and(|byte| b"('#".contains(&byte)) {
        return datum(scanner);
    }
    let (start, mut words) = (scanner.at, Vec::new());
    while scanner.peek().is_some_and(|byte| !LINE_ENDS.contains(&byte)) {
        words.push(expression(scanner, true)?);
        scanner.skip_lisp_comments(|byte| is_blank(byte) && !LINE_ENDS.contains(&byte))?;
    }
    Ok(if words.len() == 1 { number_or_word(words.remove(0)) } else { Value::list(words).at(scanner.position(start)) })
}

pub fn number_or_word(word: Value) -> Value {
    word.as_symbol().and_then(|symbol| number(symbol.name())).unwrap_or(word)
}

fn datum(scanner: &mut Scanner<'_>) -> Read {
    expression(scanner, false)
}

/// In a statement a dot is an ordinary character, as file names need, and makes no pair.
fn expression(scanner: &mut Scanner<'_>, is_word: bool) -> Read {
    let start = scanner.at;
    match scanner.peek() {
        Some(b'(') => scanner.list(b')', true, datum),
        Some(b'"') => scanner.string(escape),
        _ if scanner.eat("'") => scanner.prefixed(start, "quote", datum),
        _ if scanner.eat("#'") => scanner.prefixed(start, "function", datum),
        Some(b'#') => Err(SyntaxError::new(start, "a # must be followed by an apostrophe")),
        first => {
            let atom = scanner.atom(|scanner, word, byte| {
                b"()'#;\"".contains(&byte) || (byte == b'.' && !is_word && !scanner.is_decimal_point(word))
            })?;
            if atom.as_symbol().is_some() && !is_word && first.is_some_and(|byte| byte.is_ascii_digit()) {
                return Err(SyntaxError::new(start, "a name cannot start with a digit"));
            }
            // A program must get `0644` as it is spelled.
            let spelling = &scanner.text[start..scanner.at];
            let is_respelled = is_word && number(spelling).is_some() && super::number(&atom).as_bytes() != spelling;
            Ok(if is_respelled { scanner.symbol(spelling) } else { atom })
        }
    }
}

fn escape(scanner: &mut Scanner<'_>, bytes: &mut Vec<u8>) -> Read<()> {
    let start = scanner.at - 1;
    let hexadecimal = |scanner: &mut Scanner<'_>, count: usize| {
        let code = (0..count).try_fold(0, |code, _| Some(code * 16 + char::from(scanner.take()?).to_digit(16)?));
        code.ok_or_else(|| SyntaxError::new(start, format!("this escape needs {count} hexadecimal digits")))
    };
    match scanner.take() {
        Some(b'0') => bytes.push(0),
        Some(b'n') => bytes.push(b'\n'),
        Some(b'r') => bytes.push(b'\r'),
        Some(b't') => bytes.push(b'\t'),
        Some(byte @ (b'\\' | b'"')) => bytes.push(byte),
        Some(b'x') => bytes.push(hexadecimal(scanner, 2)? as u8),
        Some(b'u') => {
            let c = char::from_u32(hexadecimal(scanner, 6)?);
            bytes.extend(c.ok_or_else(|| SyntaxError::new(start, "no character has this code"))?.to_string().bytes());
        }
        _ => {
            return Err(
                SyntaxError::new(start, "unknown escape").help(r#"there are \0 \n \r \t \\ \" \xHH and \uHHHHHH"#)
            );
        }
    }
    Ok(())
}
