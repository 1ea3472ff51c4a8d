//! Slips of taking a text for a number, or an integer for a fraction. Only the values can tell, so they are watched for.

use super::Review;
use super::questions::Question;
use super::variables::Content;
use super::walk::Site;
use crate::code::{Inline, Op, Primitive};
use crate::library::{arithmetic, builtins, math, string_building, string_editing};
use crate::source::Position;
use crate::value::{Symbol, Value};
use crate::vm::slips::{self, Condition};

impl Review<'_> {
    pub(super) fn check_conversions(&mut self, primitive: &Primitive, args: &[Value], site: Site) {
        let is = |wanted: &Primitive| std::ptr::eq(primitive, wanted);
        match args {
            [number, ..] if is(&math::ROUND) || is(&math::CEIL) => self.wants_fraction(number),
            [number] if is(&arithmetic::FLOAT) => self.watch_quotient(self.quotient(number)),
            // With a literal divisor, as in `$year / 100 * 100`, it rounds down.
            [share, factor, ..]
                if is(&arithmetic::MULTIPLY)
                    && (factor.as_int() == Some(100) || factor.as_float() == Some(100.0))
                    && share.items().last().is_some_and(|divisor| divisor.as_int().is_none()) =>
            {
                self.watch_quotient(self.quotient(share));
            }
            [format, values @ ..] if is(&string_editing::FORMAT) || is(&builtins::PRINTF) => {
                let letters = directives(format.as_bytes().unwrap_or_default());
                let floats = letters.zip(values).filter(|(letter, _)| b"fFeEgG".contains(letter));
                floats.for_each(|(_, number)| self.wants_fraction(number));
            }
            [one, other]
                if matches!(primitive.inline, Inline::Compare { op: Op::Equal, .. })
                    && [one, other]
                        .iter()
                        .all(|it| it.as_string().is_some() || self.calls(it, &string_building::CONCAT)) =>
            {
                self.watch(Condition::SpellingsDiffer, slips::COMPARES_AS_NUMBERS.at(site.near, primitive.name));
            }
            _ => {}
        }
    }

    /// The place of a form that divides.
    pub(super) fn quotient(&self, form: &Value) -> Option<Position> {
        form.position().filter(|_| self.calls(form, &arithmetic::DIVIDE))
    }

    fn wants_fraction(&mut self, number: &Value) {
        self.watch_quotient(self.quotient(number));
        self.questions.extend(number.as_variable().map(Question::Fraction));
    }

    pub(super) fn watch_quotient(&mut self, position: Option<Position>) {
        self.watch(Condition::GivesInteger, slips::LOSES_FRACTION.at(position, ""));
    }

    /// A `+=1`. Any other number may be meant as a digit. `name` is `None` for a field or an item.
    pub(super) fn judge_count(&mut self, name: Option<Symbol>, position: Option<Position>) {
        // Digits may well be appended to a text that the script has begun itself.
        if name.is_none_or(|name| !self.begun_as_text.contains(&name) && !self.only_holds(name, Content::Integer)) {
            self.watch(Condition::AddsToDigits, slips::COUNTS_TEXT.at(position, ""));
        }
    }

    /// A variable that is a key of the `case` at this position.
    pub(super) fn judge_key(&mut self, name: Symbol, position: Option<Position>) {
        if !self.only_holds(name, Content::Integer) && !self.only_holds(name, Content::Name) {
            self.watch(Condition::KeyWouldMatch, slips::KEY_IS_NO_PATTERN.at(position, ""));
        }
    }
}

/// The letter of each directive of a format, up to one that takes its width from an argument.
fn directives(format: &[u8]) -> impl Iterator<Item = u8> {
    let mut bytes = format.iter().copied();
    let letters = std::iter::from_fn(move || {
        bytes.find(|&byte| byte == b'%')?;
        bytes.find(|byte| !byte.is_ascii_digit() && !b"-+ #.,'".contains(byte))
    });
    letters.filter(|&letter| letter != b'%').take_while(|&letter| letter != b'*')
}

#[cfg(test)]
mod tests {
    use super::directives;

    #[test]
    fn each_directive_takes_one_value() {
        assert_eq!(directives(b"%-8s 100%% %5.1f%% %*d %f").collect::<Vec<_>>(), b"sf");
    }
}
