//! `read`: a line of input, cut into variables.

use bstr::ByteSlice;
use shino_sys::stream::{AsPort, Port};

use super::options::USAGE_ERROR;
use super::outcome::{complain, success};
use crate::error::{Result, expected};
use crate::value::{Symbol, Value, is_name_char};
use crate::vm::Vm;

const BLANKS: &[u8] = b" \t\n";

/// What a call asks for.
#[derive(Default)]
pub(in crate::library) struct Request<'a> {
    delimiter: Option<u8>,
    prompt: Option<Vec<u8>>,
    /// The name after `-a`.
    pub vector: Option<Value>,
    pub names: &'a [Value],
}

impl<'a> Request<'a> {
    /// The error is the message for a wrong option.
    pub fn parse(mut args: &'a [Value]) -> std::result::Result<Self, String> {
        let mut request = Self::default();
        while let [first, rest @ ..] = args
            && let Some([b'-', letters @ ..]) = first.as_bytes()
        {
            args = rest;
            let (letter, attached) = match letters.trim_start_with(|letter| letter == 'r') {
                b"-" => break,
                [] => continue,
                [letter @ (b'a' | b'd' | b'p'), attached @ ..] => (*letter, attached),
                [b'n' | b'N', ..] => {
                    return Err("-n: there is no such option; (str (readc)) reads one character".into());
                }
                [other, ..] => return Err(format!("-{}: invalid option; it takes -a -d -p -r", char::from(*other))),
            };
            let value =
                if attached.is_empty() { args.split_off_first().cloned() } else { Some(Value::string(attached)) };
            let value = value.ok_or_else(|| format!("-{}: the option needs a value", char::from(letter)))?;
            let text = value.text().map(|text| text.to_vec()).unwrap_or_default();
            match letter {
                b'a' => request.vector = Some(value),
                b'd' => request.delimiter = Some(text.first().copied().unwrap_or(0)),
                _ => request.prompt = Some(text),
            }
        }
        Ok(Self { names: args, ..request })
    }
}

/// Cuts a line as sh does. Blanks among the separators run together, and each other one ends a field.
struct Fields<'a> {
    rest: &'a [u8],
    separators: &'a [u8],
    /// Whether each ASCII character is one of them.
    is_separator: [bool; 128],
}

impl<'a> Fields<'a> {
    fn new(line: &'a [u8], separators: &'a [u8]) -> Self {
        let mut fields = Self { rest: line, separators, is_separator: [false; 128] };
        for &byte in separators.iter().filter(|byte| byte.is_ascii()) {
            fields.is_separator[usize::from(byte)] = true;
        }
        fields.skip_blanks();
        while let [rest @ .., last] = fields.rest
            && fields.is_blank(*last)
        {
            fields.rest = rest;
        }
        fields
    }

    fn is_blank(&self, byte: u8) -> bool {
        BLANKS.contains(&byte) && self.is_separator[usize::from(byte)]
    }

    fn skip_blanks(&mut self) {
        self.rest = &self.rest[self.rest.iter().take_while(|&&byte| self.is_blank(byte)).count()..];
    }

    /// The length of the separator that a text starts with.
    #[inline(always)]
    fn separator_at(&self, text: &[u8]) -> Option<usize> {
        if let Some(is_separator) = self.is_separator.get(usize::from(*text.first()?)) {
            return is_separator.then_some(1);
        }
        let length = bstr::decode_utf8(text).1;
        self.separators.contains_str(&text[..length]).then_some(length)
    }

    /// All that is left, less a separator that ends its only field.
    fn remainder(mut self) -> &'a [u8] {
        let all = self.rest;
        self.next().filter(|_| self.rest.is_empty()).unwrap_or(all)
    }
}

impl<'a> Iterator for Fields<'a> {
    type Item = &'a [u8];

    fn next(&mut self) -> Option<&'a [u8]> {
        if self.rest.is_empty() {
            return None;
        }
        let starts_character = |at: &usize| self.rest[*at] & 0xc0 != 0x80;
        let end =
            (0..self.rest.len()).filter(starts_character).find(|&at| self.separator_at(&self.rest[at..]).is_some());
        let field = self.rest.split_off(..end.unwrap_or(self.rest.len()))?;
        self.skip_blanks();
        self.rest = &self.rest[self.separator_at(self.rest).unwrap_or(0)..];
        self.skip_blanks();
        Some(field)
    }
}

fn read_until(vm: &Vm, port: &Port, delimiter: u8) -> Result<Option<Value>> {
    let mut searched = 0;
    port.read(vm, |text, is_last| {
        let from = std::mem::replace(&mut searched, text.len()).min(text.len());
        match text[from..].find_byte(delimiter) {
            Some(found) => Some((from + found + 1, Value::string(&text[..from + found]))),
            None => (is_last && !text.is_empty()).then(|| (text.len(), Value::string(text))),
        }
    })
}

fn variable(name: &Value) -> Result<Symbol> {
    let is_name = |text: &[u8]| !text.is_empty() && text.chars().all(is_name_char) && !matches!(text, b"?" | b"NIL");
    match name.as_bytes() {
        Some(text) if is_name(text) => name.expect_name(),
        _ => Err(expected("a variable's name, with no $ before it", name)),
    }
}

fn assign(request: &Request<'_>, line: &[u8], separators: &[u8]) -> Result<()> {
    let mut fields = Fields::new(line, separators);
    match (&request.vector, request.names) {
        (Some(name), _) => variable(name)?.set(Value::vector(fields.map(Value::string))),
        (None, []) => Symbol::named("REPLY").set(Value::string(line)),
        (None, [others @ .., last]) => {
            for name in others {
                variable(name)?.set(Value::string(fields.next().unwrap_or_default()));
            }
            variable(last)?.set(Value::string(fields.remainder()));
        }
    }
    Ok(())
}

pub(in crate::library) fn read(vm: &Vm, args: &[Value]) -> Result {
    let request = match Request::parse(args) {
        Ok(request) => request,
        Err(message) => return complain(vm, "read", message, USAGE_ERROR),
    };
    let input = vm.names.streams[0].get();
    let port = input.as_port().ok_or_else(|| expected("a stream in STDIN", &input))?;
    if let Some(prompt) = request.prompt.as_ref().filter(|_| port.stream.is_terminal()) {
        vm.shell.streams.write(vm, 2, |out| {
            out.extend(prompt);
            Ok(())
        })?;
    }
    let line = match request.delimiter {
        None | Some(b'\n') => port.read_line(vm)?,
        Some(delimiter) => read_until(vm, port, delimiter)?,
    };
    let separators = vm.names.separator.get();
    // `IFS` starts as the symbol of one blank, which is what `echo` writes between words.
    let is_default = separators.is_nil() || separators.is_named(" ");
    let text = separators.expect_text()?;
    assign(
        &request,
        line.as_ref().and_then(Value::as_bytes).unwrap_or_default(),
        if is_default { BLANKS } else { &text },
    )?;
    Ok(if line.is_some() { success(vm) } else { vm.shell.command_outcome("read", 1) })
}

#[cfg(test)]
mod tests {
    use super::Fields;

    /// What `read a b` would assign.
    fn two(line: &str, separators: &str) -> [String; 2] {
        let mut fields = Fields::new(line.as_bytes(), separators.as_bytes());
        [fields.next().unwrap_or_default(), fields.remainder()].map(|text| String::from_utf8_lossy(text).into())
    }

    #[test]
    fn blanks_run_together() {
        assert_eq!(two("  a \t b  c ", " \t"), ["a", "b  c"]);
        assert_eq!(two("a , b", ", "), ["a", "b"]);
        assert_eq!(two(" a b ", ""), [" a b ", ""]);
    }

    #[test]
    fn any_other_separator_ends_a_field() {
        assert_eq!(two(":b:c:", ":"), ["", "b:c:"]);
        assert_eq!(two("a:b:", ":"), ["a", "b"]);
        assert_eq!(two("é→è", "→"), ["é", "è"]);
    }
}
