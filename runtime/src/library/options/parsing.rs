//! Matching the words of a command line to a declaration, by GNU's conventions.

use bstr::ByteSlice;

use super::declaration::{Accepts, Declaration, Parameter, spelled};
use crate::library::arithmetic::numeric;
use crate::value::{Number, Symbol, Types, Value};

pub enum Refusal {
    WantsHelp,
    Mistake(String),
}

type Parsed<T> = Result<T, Refusal>;

fn mistake<T>(message: String) -> Parsed<T> {
    Err(Refusal::Mistake(message))
}

struct Parser<'a> {
    declaration: &'a Declaration,
    /// The words that have not been looked at.
    words: &'a [Value],
    /// For each parameter, what it has been given. A flag gets `()` each time.
    given: Vec<Vec<Value>>,
}

/// The value of each parameter. Every word has a text.
pub fn parse(declaration: &Declaration, words: &[Value]) -> Parsed<Vec<Value>> {
    let mut parser = Parser { declaration, words, given: vec![Vec::new(); declaration.parameters.len()] };
    let operands = parser.take_options()?;
    parser.share_out(&operands)?;
    declaration.parameters.iter().zip(parser.given).map(|(parameter, given)| setting(parameter, &given)).collect()
}

impl Parser<'_> {
    /// Gives the operands that stand among them.
    fn take_options(&mut self) -> Parsed<Vec<Value>> {
        let first_verbatim = self.declaration.operands().position(|(_, operand)| operand.is_verbatim);
        let mut operands = Vec::new();
        while let Some(word) = self.words.split_off_first() {
            match word.text().as_deref().unwrap_or_default() {
                b"--" => break,
                long @ [b'-', b'-', ..] => self.take_long(long)?,
                short @ [b'-', _, ..] if !self.is_negative_number(short) => self.take_short(&short[1..])?,
                _ => {
                    operands.push(word.clone());
                    if first_verbatim.is_some_and(|first| operands.len() > first) {
                        break;
                    }
                }
            }
        }
        operands.extend_from_slice(self.words);
        Ok(operands)
    }

    fn is_negative_number(&self, word: &[u8]) -> bool {
        Number::parse(word) != Err(crate::value::NotNumber::Malformed)
            && self.declaration.option(&word[..2].to_str_lossy()).is_none()
    }

    fn take_long(&mut self, word: &[u8]) -> Parsed<()> {
        let (name, joined) = word.split_once_str("=").map_or((word, None), |(name, value)| (name, Some(value)));
        let name = name.to_str_lossy();
        let index = self.find(&name)?;
        if joined.is_some() && !self.takes_value(index) {
            return mistake(format!("{name} takes no value"));
        }
        self.record(index, &name, joined)
    }

    /// The first letter that takes a value ends the bundle.
    fn take_short(&mut self, letters: &[u8]) -> Parsed<()> {
        for (_, end, letter) in letters.char_indices() {
            let (name, rest) = (format!("-{letter}"), &letters[end..]);
            let index = self.find(&name)?;
            if self.takes_value(index) && !rest.is_empty() {
                let value = rest.strip_prefix(b"=").filter(|value| !value.is_empty()).unwrap_or(rest);
                return self.record(index, &name, Some(value));
            }
            self.record(index, &name, None)?;
        }
        Ok(())
    }

    fn takes_value(&self, index: usize) -> bool {
        self.declaration.parameters[index].placeholder.is_some()
    }

    fn find(&self, name: &str) -> Parsed<usize> {
        if let Some(index) = self.declaration.option(name) {
            return Ok(index);
        } else if self.declaration.help_names().contains(&name) {
            return Err(Refusal::WantsHelp);
        }
        let known = self.declaration.parameters.iter().flat_map(|parameter| &parameter.names);
        let is_near = |known: &&String| known.starts_with(name) || strsim::osa_distance(known, name) <= 2;
        match known.filter(is_near).min_by_key(|known| strsim::osa_distance(known, name)) {
            Some(near) if name.len() > "--a".len() => mistake(format!("unknown option {name}; did you mean {near}?")),
            _ => mistake(format!("unknown option {name}")),
        }
    }

    fn record(&mut self, index: usize, name: &str, joined: Option<&[u8]>) -> Parsed<()> {
        let value = match (&self.declaration.parameters[index].placeholder, joined) {
            (None, _) => Value::NIL,
            (Some(_), Some(joined)) => Value::string(joined),
            (Some(placeholder), None) => match self.words.split_off_first() {
                Some(next) => next.clone(),
                None => return mistake(format!("{name} needs a value, {placeholder}")),
            },
        };
        self.given[index].push(value);
        Ok(())
    }

    /// Each required operand gets a word. Those to spare go to the optional ones, and then to the one that repeats.
    fn share_out(&mut self, mut words: &[Value]) -> Parsed<()> {
        let operands = || self.declaration.operands();
        let is_single_option = |operand: &Parameter| !operand.is_required && !operand.repeats;
        let spare = words.len().saturating_sub(operands().filter(|(_, operand)| operand.is_required).count());
        let mut for_optional = spare.min(operands().filter(|(_, operand)| is_single_option(operand)).count());
        let for_repeated = spare - for_optional;
        for (index, operand) in self.declaration.operands() {
            let mut count = usize::from(operand.is_required) + if operand.repeats { for_repeated } else { 0 };
            if is_single_option(operand) && for_optional > 0 {
                (count, for_optional) = (1, for_optional - 1);
            }
            self.given[index].extend_from_slice(words.split_off(..count).unwrap_or_default());
        }
        words.first().map_or(Ok(()), |surplus| mistake(format!("unexpected operand '{}'", spelled(surplus))))
    }
}

fn setting(parameter: &Parameter, given: &[Value]) -> Parsed<Value> {
    if parameter.placeholder.is_none() {
        let truth = Symbol::named(if given.is_empty() { "false" } else { "true" });
        return Ok(if parameter.repeats { given.len().into() } else { truth.into() });
    }
    let mut values = given.iter().map(|word| accepted(parameter, word)).collect::<Parsed<Vec<_>>>()?;
    if values.is_empty() {
        match &parameter.default {
            None if parameter.is_required => return mistake(format!("{} is missing", parameter.title())),
            Some(default) if default.types().meets(Types::LIST | Types::VECTOR) => return Ok(default.clone()),
            default => values.extend(default.iter().map(|it| accepted(parameter, it).unwrap_or_else(|_| it.clone()))),
        }
    }
    Ok(if parameter.repeats { Value::list(values) } else { values.pop().unwrap_or_default() })
}

fn accepted(parameter: &Parameter, word: &Value) -> Parsed<Value> {
    let integer = || word.expect_big().and_then(Value::integer).ok();
    let (value, wanted) = match &parameter.accepts {
        Accepts::Text => return Ok(word.clone()),
        Accepts::Integer => (integer(), "an integer".into()),
        Accepts::Number => (numeric(word).ok().or_else(integer), "a number".into()),
        Accepts::OneOf(choices) => {
            (choices.contains(&spelled(word)).then(|| word.clone()), format!("one of {}", choices.join(", ")))
        }
    };
    value.ok_or_else(|| Refusal::Mistake(format!("{} must be {wanted}, not '{}'", parameter.title(), spelled(word))))
}
