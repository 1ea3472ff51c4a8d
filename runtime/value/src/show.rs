//! Printing values so that the core reader reads them back.
//!
//! The printer keeps its own stack, and prints `#<cycle>` where data contains itself.

use std::fmt;
use std::io::Write;

use bstr::ByteSlice;
use foldhash::HashSet;

use super::layout::Word;
use super::{Items, Number, Value, ends_symbol, is_name_char, lookalike};

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    Readable,
    /// Strings are bare and pairs have `&`, as under `--compat`.
    Compat,
}

enum Open {
    List(Items),
    Other(Box<dyn Iterator<Item = Value>>),
}

struct Printer<'a> {
    out: &'a mut Vec<u8>,
    style: Style,
    /// The containers being printed, outermost first, each with whether its next item needs a blank.
    open: Vec<(Word, Open, bool)>,
    enclosing: HashSet<Word>,
}

impl Value {
    /// Appends the printed form to `out`. Gives `false`, and stops, once `out` is longer than `limit`.
    pub fn show(&self, style: Style, limit: usize, out: &mut Vec<u8>) -> bool {
        let mut printer = Printer { out, style, open: Vec::new(), enclosing: HashSet::default() };
        printer.value(self, false);
        while printer.out.len() <= limit && printer.step() {}
        printer.out.len() <= limit
    }

    /// The printed form, cut to a length that suits a message.
    pub fn brief(&self) -> String {
        const LIMIT: usize = 60;
        let mut out = Vec::new();
        if !self.show(Style::Readable, LIMIT, &mut out) {
            out.truncate(LIMIT);
            out.extend(b"...");
        }
        out.to_str_lossy().into_owned()
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.brief())
    }
}

impl Printer<'_> {
    /// Prints the next item of the innermost open container, or closes it.
    fn step(&mut self) -> bool {
        let Some((word, open, needs_blank)) = self.open.last_mut() else { return false };
        let is_operator = !std::mem::replace(needs_blank, true);
        let next = match open {
            Open::List(items) => items.next(),
            Open::Other(items) => items.next(),
        };
        if let Some(item) = next {
            self.out.extend((!is_operator).then_some(b' '));
            self.value(&item, is_operator);
        } else if let Open::List(items) = open
            && !items.tail().is_nil()
        {
            let tail = (!items.is_circular()).then(|| items.tail().clone());
            let is_glob = self.out.ends_with(b"(glob");
            *open = Open::Other(Box::new(std::iter::empty()));
            self.out.extend(if self.style == Style::Compat { b" & " } else { b" . " });
            match tail {
                Some(tail) if is_glob && tail.as_symbol().is_some_and(|symbol| is_wildcard(symbol.name())) => {
                    self.out.extend(tail.as_bytes().unwrap_or_default());
                }
                Some(tail) => self.value(&tail, false),
                None => self.out.extend(b"#<cycle>"),
            }
        } else {
            self.enclosing.remove(word);
            self.open.pop();
            self.out.push(b')');
        }
        true
    }

    fn value(&mut self, value: &Value, is_operator: bool) {
        if value.as_pair().is_some() {
            self.enter(value, "(", Open::List(value.items()));
        } else if let Some(vector) = value.as_vector() {
            self.enter(value, "(vector", Open::Other(Box::new(vector.iter())));
        } else if let Some(dict) = value.as_dict() {
            let items: Vec<_> = dict.iter().flat_map(|(key, value)| [key, value]).collect();
            self.enter(value, "(dict", Open::Other(Box::new(items.into_iter())));
        } else if let Some(bytes) = value.as_bytes() {
            match (self.style, value.as_symbol()) {
                (Style::Compat, _) => self.out.extend(bytes),
                (_, Some(_)) if is_operator && bytes == b"*" => self.out.push(b'*'),
                (_, Some(_)) => write_symbol(bytes, self.out),
                (_, None) => write_string(bytes, self.out),
            }
        } else if let Some(symbol) = value.as_variable() {
            self.out.push(b'$');
            write_variable_name(symbol.name(), self.out);
        } else if let Some(name) = value.primitive_name() {
            let _ = write!(self.out, "#<primitive {name}>");
        } else if let Some(stream) = value.as_foreign() {
            let _ = write!(self.out, "#<{stream}>");
        } else if value.is_reference() {
            self.out.extend(b"#<reference>");
        } else {
            self.out.extend(value.text().as_deref().unwrap_or(b"#<opaque>"));
        }
    }

    fn enter(&mut self, container: &Value, opening: &str, open: Open) {
        if !self.enclosing.insert(container.word()) {
            return self.out.extend(b"#<cycle>");
        }
        self.out.extend(opening.as_bytes());
        self.open.push((container.word(), open, opening != "("));
    }
}

fn is_wildcard(name: &[u8]) -> bool {
    match name {
        b"*" | b"**" | b"?" => true,
        [b'[', inner @ .., b']'] => !inner.is_empty() && inner.iter().all(|&byte| !ends_symbol(byte) && byte != b'\\'),
        _ => false,
    }
}

fn write_escaped(byte: u8, out: &mut Vec<u8>) {
    let _ = match byte {
        b'\n' => write!(out, "\\n"),
        b'\r' => write!(out, "\\r"),
        b'\t' => write!(out, "\\t"),
        b' '..=b'~' if !byte.is_ascii_alphanumeric() => write!(out, "\\{}", char::from(byte)),
        _ => write!(out, "\\{byte:03o}"),
    };
}

fn write_symbol(name: &[u8], out: &mut Vec<u8>) {
    if name.is_empty() {
        return out.extend(b"\"\"");
    }
    let reads_as_other =
        matches!(name, b"." | b"&" | [b'#', ..] | [b'@' | b'^' | b'~', _, ..]) || Number::literal(name).is_some();
    for (start, end, c) in name.char_indices() {
        let byte = name[start];
        let unusual = c == char::REPLACEMENT_CHARACTER || c.is_control() || lookalike(c).is_some();
        if (start == 0 && reads_as_other) || unusual || byte == b'\\' || ends_symbol(byte) {
            name[start..end].iter().for_each(|&byte| write_escaped(byte, out));
        } else {
            out.extend(&name[start..end]);
        }
    }
}

fn write_variable_name(name: &[u8], out: &mut Vec<u8>) {
    for (start, end, c) in name.char_indices() {
        if is_name_char(c) && !(start == 0 && c.is_ascii_digit()) {
            out.extend(&name[start..end]);
        } else {
            name[start..end].iter().for_each(|&byte| write_escaped(byte, out));
        }
    }
}

fn write_string(bytes: &[u8], out: &mut Vec<u8>) {
    out.push(b'"');
    for chunk in bytes.utf8_chunks() {
        for c in chunk.valid().chars() {
            let _ = match c {
                '\n' => write!(out, "\\n"),
                '\r' => write!(out, "\\r"),
                '\t' => write!(out, "\\t"),
                '\x1b' => write!(out, "\\e"),
                '\0' => write!(out, "\\0"),
                '"' | '\\' => write!(out, "\\{c}"),
                _ if c.is_ascii_control() => write!(out, "\\x{:02x}", u32::from(c)),
                _ => write!(out, "{c}"),
            };
        }
        for byte in chunk.invalid() {
            let _ = write!(out, "\\x{byte:02x}");
        }
    }
    out.push(b'"');
}
