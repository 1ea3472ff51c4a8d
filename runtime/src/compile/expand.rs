//! Macro expansion, outside-in. It never changes its input, and gives back the same cells where nothing expands.

use super::{Context, check_nesting, is_macro, special_of};
use crate::code::Special;
use crate::error::{ErrorKind, Result};
use crate::limits;
use crate::value::{Pair, Value};

pub(crate) fn expand(context: &dyn Context, form: &Value) -> Result<Value> {
    Expander { context, depth: 0, lists: 0 }.form(form)
}

/// Expands the body of `((params) body…)`.
pub(super) fn expand_lambda(context: &dyn Context, source: &Value) -> Result<Value> {
    Expander { context, depth: 0, lists: 0 }.operands(source, 1, Expander::form)
}

struct Expander<'a> {
    context: &'a dyn Context,
    depth: usize,
    lists: usize,
}

impl Expander<'_> {
    fn form(&mut self, form: &Value) -> Result<Value> {
        let mut form = form.clone();
        for _ in 0..limits::MACRO_DEPTH {
            let Some(call) = form.as_pair() else { return Ok(form) };
            match self.macro_call(call).map_err(|error| error.at(form.position()))? {
                Some(expansion) => form = expansion.at(form.position()),
                None => return self.parts(call),
            }
        }
        let message = format_args!("a macro still expands after {} steps: {}", limits::MACRO_DEPTH, form.brief());
        Err(ErrorKind::StackOverflow.error(message).at(form.position()))
    }

    fn macro_call(&self, call: &Pair) -> Result<Option<Value>> {
        let Some(name) = call.head().as_symbol() else { return Ok(None) };
        let function = self.context.function(name);
        if !is_macro(&function) {
            return Ok(None);
        }
        let Some(operands) = call.rest().proper_list() else { return Ok(None) };
        Ok(Some(self.context.call_macro(name, &function, operands, call.position())?))
    }

    fn parts(&mut self, call: &Pair) -> Result<Value> {
        match special_of(&call.head()) {
            Some(Special::Quote) => Ok(call.clone().into()),
            Some(Special::BackQuote) => self.operands(call, 1, |this, template| this.template(template, 1)),
            Some(Special::Fn | Special::Dynamic | Special::For) => self.operands(call, 2, Self::form),
            _ => self.operands(call, 0, Self::form),
        }
    }

    /// Expands the unquoted parts of a template that `level` back-quotes enclose.
    fn template(&mut self, template: &Value, level: usize) -> Result<Value> {
        let Some(pair) = template.as_pair() else { return Ok(template.clone()) };
        match quotation(template).map(|(special, _)| special) {
            Some(Special::Unquote) if level == 1 => self.operands(template, 1, Self::form),
            Some(Special::Unquote) => self.operands(template, 1, |this, inner| this.template(inner, level - 1)),
            Some(_) => self.operands(template, 1, |this, inner| this.template(inner, level + 1)),
            None => {
                let (items, tail) = template_parts(pair)?;
                self.rebuild(template, &items, &tail, 0, |this, item| this.template(item, level))
            }
        }
    }

    /// Applies `expand` to each item of a list but the first `kept`. Analysis reports a list that is not proper.
    fn operands(
        &mut self,
        list: &Value,
        kept: usize,
        expand: impl Fn(&mut Self, &Value) -> Result<Value>,
    ) -> Result<Value> {
        match list.proper_list() {
            Some(items) => self.rebuild(list, &items, &Value::NIL, kept, expand),
            None => Ok(list.clone()),
        }
    }

    fn rebuild(
        &mut self,
        list: &Value,
        items: &[Value],
        tail: &Value,
        kept: usize,
        expand: impl Fn(&mut Self, &Value) -> Result<Value>,
    ) -> Result<Value> {
        (self.depth, self.lists) = (self.depth + 1, self.lists + 1);
        if self.lists > limits::EXPANDED_FORMS {
            let message = format_args!("this code expands to more than {} forms", limits::EXPANDED_FORMS);
            return Err(ErrorKind::Overflow.error(message).at(list.position()));
        }
        check_nesting(self.context, self.depth).map_err(|error| error.at(list.position()))?;
        let parts = || items.iter().chain([tail]);
        let mut expanded = Vec::with_capacity(items.len() + 1);
        for (index, part) in parts().enumerate() {
            expanded.push(if index < kept { part.clone() } else { expand(self, part)? });
        }
        self.depth -= 1;
        if parts().zip(&expanded).all(|(before, after)| before.is(after)) {
            return Ok(list.clone());
        }
        let rebuilt = expanded.into_iter().rev().reduce(|rest, head| Value::cons(head, rest));
        Ok(rebuilt.unwrap_or_default().at(list.position()))
    }
}

/// The operator and operand of `^x` or `~x`.
pub(super) fn quotation(form: &Value) -> Option<(Special, Value)> {
    let pair = form.as_pair()?;
    let special =
        special_of(&pair.head()).filter(|special| matches!(special, Special::BackQuote | Special::Unquote))?;
    let rest = pair.rest();
    rest.as_pair().filter(|operands| operands.rest().is_nil()).map(|operands| (special, operands.head()))
}

/// A template's items and its tail. `(a . ~b)` is `(a unquote b)`, so a quotation at the end is the tail.
pub(super) fn template_parts(template: &Pair) -> Result<(Vec<Value>, Value)> {
    let (mut items, mut walk) = (Vec::new(), template.items());
    while items.is_empty() || quotation(walk.tail()).is_none() {
        let Some(item) = walk.next() else { break };
        items.push(item);
    }
    if walk.is_circular() {
        return Err(ErrorKind::Type.error("a back-quoted list is circular"));
    }
    Ok((items, walk.tail().clone()))
}
