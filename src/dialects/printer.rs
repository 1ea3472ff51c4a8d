//! Printing a value as a dialect writes it.

use std::io::Write;

use shino_runtime::primitive::AsCode;
use shino_runtime::{ErrorKind, Result, Value, Vm, limits};

pub struct Notation {
    pub nil: &'static str,
    pub truth: &'static str,
    /// What `(quote x)` is written with, if it has a short form.
    pub quote: Option<char>,
    pub number: fn(&Value) -> String,
}

impl Notation {
    pub fn print(&self, vm: &Vm, value: &Value) -> Result<Vec<u8>> {
        let mut printer = Printer { vm, notation: self, out: Vec::new() };
        printer.value(value).map(|()| printer.out)
    }

    /// For messages.
    pub fn brief(&self, vm: &Vm, value: &Value) -> String {
        const CHARACTERS: usize = 60;
        let text = String::from_utf8_lossy(&self.print(vm, value).unwrap_or_else(|_| "...".into())).into_owned();
        text.char_indices().nth(CHARACTERS).map_or_else(|| text.clone(), |(end, _)| format!("{}...", &text[..end]))
    }
}

struct Printer<'a> {
    vm: &'a Vm,
    notation: &'a Notation,
    out: Vec<u8>,
}

impl Printer<'_> {
    fn value(&mut self, value: &Value) -> Result<()> {
        if self.vm.check_stack().is_err() || self.out.len() > limits::SHOWN_BYTES {
            return Err(ErrorKind::Overflow.error("this value is too large to print, or contains itself"));
        }
        if value.is_nil() {
            self.out.extend(self.notation.nil.as_bytes());
        } else if let Some(lambda) = value.linked_lambda() {
            let _ = write!(self.out, "#<function{}>", lambda.name().map_or(String::new(), |name| format!(" {name}")));
        } else if value.is_list() {
            self.list(value)?;
        } else if let Some(vector) = value.as_vector() {
            self.out.push(b'[');
            self.spaced(vector.iter(), Self::value)?;
            self.out.push(b']');
        } else if let Some(map) = value.as_dict() {
            self.out.push(b'{');
            // A map's keys are kept in their printed form.
            self.spaced(map.iter(), |this, (key, value)| {
                this.out.extend(key.text().as_deref().unwrap_or_default().iter().chain(b" "));
                this.value(value)
            })?;
            self.out.push(b'}');
        } else if let Some(bytes) = value.as_string() {
            self.string(bytes);
        } else if value.as_int().is_some() || value.as_float().is_some() {
            self.out.extend((self.notation.number)(value).as_bytes());
        } else {
            self.out.extend(value.as_bytes().map_or_else(|| value.brief().into_bytes(), <[u8]>::to_vec));
        }
        Ok(())
    }

    fn spaced<T>(&mut self, items: impl Iterator<Item = T>, print: fn(&mut Self, &T) -> Result<()>) -> Result<()> {
        items.enumerate().try_for_each(|(index, item)| {
            if index > 0 {
                self.out.push(b' ');
            }
            print(self, &item)
        })
    }

    fn list(&mut self, list: &Value) -> Result<()> {
        if let Some(prefix) = self.notation.quote
            && list.items().next().is_some_and(|operator| operator.is_named("quote"))
            && let Some([_, quoted]) = list.proper_list().as_deref()
        {
            self.out.push(prefix as u8);
            return self.value(quoted);
        }
        let mut items = list.items();
        self.out.push(b'(');
        self.spaced(items.by_ref(), Self::value)?;
        if items.is_circular() {
            self.out.extend(b" ...");
        } else if !items.tail().is_nil() {
            self.out.extend(b" . ");
            self.value(items.tail())?;
        }
        self.out.push(b')');
        Ok(())
    }

    fn string(&mut self, bytes: &[u8]) {
        self.out.push(b'"');
        for &byte in bytes {
            match byte {
                b'\n' => self.out.extend(b"\\n"),
                b'\t' => self.out.extend(b"\\t"),
                b'"' | b'\\' => self.out.extend([b'\\', byte]),
                _ => self.out.push(byte),
            }
        }
        self.out.push(b'"');
    }
}
