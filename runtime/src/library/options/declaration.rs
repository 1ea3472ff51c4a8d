//! What the operands of an `options` form declare. Reading them runs no code, so a tool can do it too.

use crate::error::{ErrorKind, Result};
use crate::library::sequences::items_of;
use crate::value::Value;

#[derive(Default)]
pub struct Declaration {
    pub description: String,
    pub parameters: Vec<Parameter>,
}

/// An option, or an operand if it has no names.
#[derive(Default)]
pub struct Parameter {
    /// Each as it is typed: `-v`, `--verbose`.
    pub names: Vec<String>,
    /// What stands for its value in the help. A flag has none.
    pub placeholder: Option<String>,
    pub repeats: bool,
    pub is_required: bool,
    /// From this operand on, no word is an option.
    pub is_verbatim: bool,
    pub accepts: Accepts,
    pub default: Option<Value>,
    pub help: String,
}

#[derive(Default, PartialEq)]
pub enum Accepts {
    #[default]
    Text,
    Integer,
    Number,
    OneOf(Vec<String>),
}

type Read<T> = std::result::Result<T, String>;

pub fn spelled(word: &Value) -> String {
    word.text().map_or_else(|| word.brief(), |text| String::from_utf8_lossy(&text).into_owned())
}

fn is_name(word: &str) -> bool {
    match word.strip_prefix("--") {
        Some(long) => long.starts_with(char::is_alphanumeric) && long.chars().all(is_in_a_name),
        None => matches!(word.as_bytes(), [b'-', letter] if letter.is_ascii_alphanumeric()),
    }
}

fn is_in_a_name(c: char) -> bool {
    c.is_alphanumeric() || c == '-' || c == '_'
}

/// `KEY=VALUE` is one, and `N=4`, which was meant as a default, is not.
fn is_placeholder(word: &str) -> bool {
    word.split('=').all(|part| part.starts_with(char::is_uppercase) && !part.contains(char::is_lowercase))
}

impl Declaration {
    pub fn read(operands: &Value) -> Result<Self> {
        let mut declaration = Self::default();
        let mut lines = Vec::new();
        for operand in items_of(operands)? {
            match operand.as_pair() {
                Some(block) if block.head().is_named("do") => lines.extend(items_of(&block.rest())?),
                None if lines.is_empty() && declaration.description.is_empty() && operand.as_string().is_some() => {
                    declaration.description = spelled(&operand);
                }
                _ => lines.push(operand),
            }
        }
        for line in lines {
            let words = items_of(&line).unwrap_or_else(|_| vec![line.clone()]);
            Parameter::read(&words).and_then(|parameter| declaration.add(parameter)).map_err(|why| {
                ErrorKind::Argument.error(format_args!("options: in {line:?}, {why}")).at(line.position())
            })?;
        }
        Ok(declaration)
    }

    fn add(&mut self, new: Parameter) -> Read<()> {
        let variable = new.variable();
        if !variable.starts_with(char::is_alphabetic) || !variable.chars().all(is_in_a_name) {
            return Err(format!("{variable} cannot be the name of a variable"));
        } else if let Some(name) = new.names.iter().find(|name| self.option(name).is_some()) {
            return Err(format!("{name} is declared twice"));
        } else if self.parameters.iter().any(|known| known.variable() == variable) {
            return Err(format!("${variable} would be set twice"));
        } else if new.is_operand() && new.repeats && self.operands().any(|(_, known)| known.repeats) {
            return Err("a second operand repeats".into());
        }
        self.parameters.push(new);
        Ok(())
    }

    /// The index of the option with this name.
    pub fn option(&self, name: &str) -> Option<usize> {
        self.parameters.iter().position(|parameter| parameter.names.iter().any(|known| known == name))
    }

    /// Each with its index.
    pub fn operands(&self) -> impl Iterator<Item = (usize, &Parameter)> {
        self.parameters.iter().enumerate().filter(|(_, parameter)| parameter.is_operand())
    }

    /// The names that ask for help, which are those that the script has not taken for itself.
    pub fn help_names(&self) -> Vec<&'static str> {
        ["-h", "--help"].into_iter().filter(|name| self.option(name).is_none()).collect()
    }
}

impl Parameter {
    fn read(mut words: &[Value]) -> Read<Self> {
        let mut parameter = Self::default();
        while parameter.placeholder.is_none()
            && let Some(word) = words.first().filter(|word| word.as_string().is_none()).map(spelled)
        {
            let bare = word.trim_end_matches(',').trim_end_matches("...");
            if is_name(bare) {
                parameter.names.push(bare.into());
            } else if is_placeholder(bare) {
                parameter.placeholder = Some(bare.into());
            } else {
                break;
            }
            parameter.repeats |= word.contains("...");
            words = &words[1..];
        }
        if parameter.is_operand() && parameter.placeholder.is_none() {
            return Err("the line must start with a name, such as -v, --output FILE or FILE".into());
        }
        parameter.is_required = parameter.is_operand();
        parameter.read_attributes(words).map(|()| parameter)
    }

    fn read_attributes(&mut self, mut words: &[Value]) -> Read<()> {
        let mut says_required = false;
        while let Some(word) = words.split_off_first() {
            if word.as_string().is_some() && self.help.is_empty() {
                self.help = spelled(word);
                continue;
            }
            let word = spelled(word);
            let mut argument = || words.split_off_first().ok_or_else(|| format!("{word} needs a word after it"));
            match word.as_str() {
                "required" => (self.is_required, says_required) = (true, true),
                "optional" => self.is_required = false,
                "default" => (self.default, self.is_required) = (Some(argument()?.clone()), false),
                "integer" => self.accepts = Accepts::Integer,
                "number" => self.accepts = Accepts::Number,
                "one-of" => self.accepts = Accepts::OneOf(spelled(argument()?).split(',').map(Into::into).collect()),
                "verbatim" if self.is_operand() => self.is_verbatim = true,
                _ => return Err(format!("{word} is not one of {ATTRIBUTES}, or a help text in single quotes")),
            }
            if self.placeholder.is_none() {
                return Err(format!("{word} needs an option with a value; put a word such as VALUE after the name"));
            }
        }
        if says_required && self.default.is_some() {
            Err("what is required can have no default".into())
        } else {
            Ok(())
        }
    }

    pub fn is_operand(&self) -> bool {
        self.names.is_empty()
    }

    /// What messages call it: its first long name, or else its short one or its placeholder.
    pub fn title(&self) -> &str {
        let long = self.names.iter().find(|name| name.starts_with("--"));
        long.or(self.names.first()).or(self.placeholder.as_ref()).map_or("", String::as_str)
    }

    pub fn variable(&self) -> String {
        if self.is_operand() { self.title().to_lowercase() } else { self.title().trim_start_matches('-').into() }
    }
}

const ATTRIBUTES: &str = "default, required, optional, integer, number, one-of and, for an operand, verbatim";
