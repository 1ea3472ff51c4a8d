//! Expressions: a command whose words alternate between values and operators.

use bstr::ByteSlice;
use shino_value::Value;

use super::super::SyntaxError;
use super::super::cursor::Read;
use super::commands::Item;
use super::redirections::{Redirection, runs_code};
use super::words::{Word, WordKind};
use super::{Command, Kind, Shape, ShellReader};

/// Loosest first.
const LEVELS: [&[&str]; 3] = [&["==", "!=", "=", "~", "<", "<=", ">", ">=", "in"], &["+", "-"], &["*", "/", "%"]];
/// What may follow a string, which could otherwise name a program.
const AFTER_STRING: [&str; 7] = ["==", "!=", "=", "~", "<=", ">=", "in"];
/// Each change of operator nests the tree one deeper.
const MOST_OPERATORS: usize = 2000;

pub(super) fn is_name(word: &Word<'_>) -> bool {
    word.tree.as_bytes().is_some() && word.tree.to_number().is_err()
}

impl ShellReader<'_> {
    /// The operator that an item is, if blanks stand on both sides of it.
    fn operator(&self, item: &Item<'_>) -> Option<&'static str> {
        let text = match item {
            Item::Word(word) => word.text,
            Item::Redirection { text, .. } => text.as_bytes(),
            Item::Document { .. } => return None,
        };
        let is_blank_at = |at: usize| self.cursor.text.get(at).is_none_or(u8::is_ascii_whitespace);
        let operator = LEVELS.into_iter().flatten().find(|operator| operator.as_bytes() == text)?;
        (is_blank_at(item.start().wrapping_sub(1)) && is_blank_at(item.start() + text.len())).then_some(operator)
    }

    /// Whether these items are an expression, or the start of one.
    fn alternates(&self, items: &[Item<'_>]) -> bool {
        let [Item::Word(first), second, ..] = items else { return false };
        let starts_well = match first.kind {
            // `$tool.py - notes` runs a program.
            WordKind::Field => {
                !matches!(items, [_, _, Item::Word(last)] if self.operator(second) == Some("-") && is_name(last))
            }
            WordKind::Number | WordKind::Variable | WordKind::Block => true,
            WordKind::Bare => first.tree.to_number().is_ok(),
            WordKind::Quoted => self.operator(second).is_some_and(|operator| AFTER_STRING.contains(&operator)),
            _ => false,
        };
        let fits = |(index, item): (usize, &Item<'_>)| {
            if index % 2 == 0 { matches!(item, Item::Word(_)) } else { self.operator(item).is_some() }
        };
        starts_well && items.iter().take(2 * MOST_OPERATORS + 3).enumerate().all(fits)
    }

    pub(super) fn awaits_operand(&self, items: &[Item<'_>]) -> bool {
        // `$tool in` and `$base.sh -` are whole commands.
        let may_end = |items: &[Item<'_>]| match items {
            [.., last] if self.operator(last) == Some("in") => true,
            [Item::Word(first), last] => first.kind == WordKind::Field && self.operator(last) == Some("-"),
            _ => false,
        };
        items.len().is_multiple_of(2) && self.alternates(items) && !may_end(items)
    }

    pub(super) fn expression(&mut self, items: &[Item<'_>]) -> Read<Option<Command>> {
        if let Some(absence) = self.absence(items) {
            self.mark_operators(items[1..3].iter());
            return Ok(Some(absence));
        }
        if items.len().is_multiple_of(2) || !self.alternates(items) || self.redirects_block(items) {
            return Ok(None);
        } else if items.len() / 2 > MOST_OPERATORS {
            let message = format!("this expression has more than {MOST_OPERATORS} operators");
            return Err(SyntaxError::new(items[0].start(), message).help("put parts of it in parentheses"));
        }
        self.mark_operators(items.iter().skip(1).step_by(2));
        let is_text_test = matches!(&items[0], Item::Word(first) if first.kind == WordKind::Variable)
            && self.operator(&items[1]) == Some("=");
        let (start, mut tree) = (items[0].start(), self.level(items, 0));
        if let Some((field, program)) = self.as_redirected_program(items) {
            tree = self.unless_program(start, field, tree, program);
        }
        Ok(Some(Command { tree, start, shape: if is_text_test { Shape::TextTest } else { Shape::Call } }))
    }

    fn mark_operators<'i, 't: 'i>(&mut self, operators: impl Iterator<Item = &'i Item<'t>>) {
        for operator in operators {
            if let Item::Word(word) = operator {
                self.cursor.mark_span(word.span(), Kind::Operator);
            }
        }
    }

    /// Refuses Python's operators after a value, where they would make it the name of a program.
    pub(super) fn check_foreign_operator(&self, items: &[Item<'_>]) -> Read<()> {
        let advice = |index: usize| match (&items[index], items.get(index + 1)?) {
            (Item::Word(word), _) if word.is("and") && (index > 1 || self.context.awaits_body) => Some("write &&"),
            (Item::Word(word), _) if word.is("or") && (index > 1 || self.context.awaits_body) => Some("write ||"),
            (Item::Word(word), Item::Word(next)) if next.kind == WordKind::Number && word.is("**") => {
                Some("write (pow A B)")
            }
            (Item::Word(word), Item::Word(next)) if next.kind == WordKind::Number && word.is("//") => {
                Some("write /, which truncates if both are integers")
            }
            _ => None,
        };
        let Some(Item::Word(first)) = items.first() else { return Ok(()) };
        let index = (1..items.len()).step_by(2).find(|&index| self.operator(&items[index]).is_none());
        let is_value = matches!(first.kind, WordKind::Number | WordKind::Variable | WordKind::Field | WordKind::Block);
        match index.filter(|_| is_value).and_then(|index| Some((&items[index], advice(index)?))) {
            Some((Item::Word(word), help)) => {
                Err(SyntaxError::new(word.start, format!("there is no operator {}", word.text.as_bstr())).help(help))
            }
            _ => Ok(()),
        }
    }

    /// `$x not in $xs`.
    fn absence(&self, items: &[Item<'_>]) -> Option<Command> {
        let [Item::Word(item), Item::Word(not), Item::Word(operator), Item::Word(container)] = items else {
            return None;
        };
        let is_value = |word: &Word<'_>| !matches!(word.kind, WordKind::Bare | WordKind::Other | WordKind::Splice);
        (not.is("not") && operator.is("in") && is_value(item) && is_value(container)).then(|| {
            let presence = self.cursor.form(operator.start, ":in", [item.tree.clone(), container.tree.clone()]);
            self.call(item.start, "not", [presence])
        })
    }

    /// The first word and the tree of `$base.sh > $log`, which has the shape of a comparison of a field.
    fn as_redirected_program<'i>(&self, items: &'i [Item<'_>]) -> Option<(&'i Value, Value)> {
        let [Item::Word(first), others @ ..] = items else { return None };
        let redirection = |pair: &[Item<'_>]| match *pair {
            [Item::Redirection { start, name, .. }, Item::Word(ref target)]
                if target.kind != WordKind::Number && !runs_code(&target.tree) =>
            {
                Some(Redirection { start, name, target: Some(target.tree.clone()) })
            }
            _ => None,
        };
        if first.kind != WordKind::Field || others.len() > 4 {
            return None;
        }
        let redirections = others.chunks(2).map(redirection).collect::<Option<_>>()?;
        let call = Value::list([self.field_as_text(first.start, &first.tree)]).at(self.cursor.position(first.start));
        Some((&first.tree, self.redirected(call, redirections)))
    }

    /// `return` before an expression. One with a bare `<` or `>` redirects, as it does after any other name.
    pub(super) fn returned_expression(&mut self, items: &[Item<'_>]) -> Read<Option<Value>> {
        let [Item::Word(first), others @ ..] = items else { return Ok(None) };
        if !first.is("return") || others.iter().any(|item| !matches!(item, Item::Word(_))) {
            return Ok(None);
        }
        Ok(self.expression(others)?.map(|expression| self.cursor.form(first.start, "return", [expression.tree])))
    }

    /// Splits at the operators of one level, from left to right. A run of one operator is one call.
    fn level(&self, items: &[Item<'_>], level: usize) -> Value {
        if let [Item::Word(only)] = items {
            return only.tree.clone();
        }
        let operator_at = |index| self.operator(&items[index]).filter(|operator| LEVELS[level].contains(operator));
        let cuts: Vec<_> = (1..items.len()).step_by(2).filter_map(|index| Some((index, operator_at(index)?))).collect();
        let operand = |from: usize, cut: usize| {
            self.level(&items[from..cuts.get(cut).map_or(items.len(), |&(index, _)| index)], level + 1)
        };
        let (mut tree, mut next) = (operand(0, 0), 1);
        for run in cuts.chunk_by(|(_, one), (_, other)| one == other) {
            let operands = (next..).zip(run).map(|(cut, &(index, _))| operand(index + 1, cut));
            let operator = if run[0].1 == "in" { ":in" } else { run[0].1 };
            tree = self.cursor.form(items[run[0].0].start(), operator, [tree].into_iter().chain(operands));
            next += run.len();
        }
        tree
    }
}
