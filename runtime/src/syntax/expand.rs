//! Macro expansion, outside-in. It never changes its input, and gives back the same cells where nothing expands.

use super::Special;
use crate::code::Primitive;
use crate::error::{ErrorKind, Result};
use crate::limits;
use crate::value::{Pair, Symbol, Value};
use crate::vm::Vm;

/// The primitive that an operator is, or names.
pub(super) fn primitive_of(operator: &Value) -> Option<&'static Primitive> {
    operator.as_symbol().map_or_else(|| operator.clone(), Symbol::function).as_primitive()
}

impl Vm {
    /// The special form that an operator names.
    pub(super) fn special(&self, operator: &Value) -> Option<Special> {
        primitive_of(operator)?.special()
    }

    pub fn expand(&self, form: &Value) -> Result<Value> {
        Expander { vm: self, depth: 0, lists: 0 }.form(form)
    }

    /// Expands the body of `((params) body…)`.
    pub(crate) fn expand_lambda(&self, source: &Value) -> Result<Value> {
        Expander { vm: self, depth: 0, lists: 0 }.operands(source, 1, Expander::form)
    }

    /// Refuses code that nests too deeply, as circular code always does.
    pub fn check_nesting(&self, depth: usize) -> Result<()> {
        // Macros and the reader's sugar add a few levels to each one in the source.
        if depth > 4 * limits::NESTING {
            return Err(ErrorKind::StackOverflow.error(format_args!("code nests more than {} deep", limits::NESTING)));
        }
        self.check_stack()
    }
}

struct Expander<'a> {
    vm: &'a Vm,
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
        let function = self.vm.function(name);
        if !function.as_pair().is_some_and(|lambda| lambda.head().is_named("mac")) {
            return Ok(None);
        }
        let Some(operands) = call.rest().proper_list() else { return Ok(None) };
        Ok(Some(self.vm.call_macro(name, &function, operands)?.value))
    }

    fn parts(&mut self, call: &Pair) -> Result<Value> {
        match self.vm.special(&call.head()) {
            Some(Special::Quote) => Ok(call.clone().into()),
            Some(Special::BackQuote) => self.operands(call, 1, |this, template| this.template(template, 1)),
            Some(Special::Fn | Special::Dynamic | Special::For) => self.operands(call, 2, Self::form),
            _ => self.operands(call, 0, Self::form),
        }
    }

    /// Expands the unquoted parts of a template that `level` back-quotes enclose.
    fn template(&mut self, template: &Value, level: usize) -> Result<Value> {
        let Some(pair) = template.as_pair() else { return Ok(template.clone()) };
        match self.vm.quotation(template).map(|(special, _)| special) {
            Some(Special::Unquote) if level == 1 => self.operands(template, 1, Self::form),
            Some(Special::Unquote) => self.operands(template, 1, |this, inner| this.template(inner, level - 1)),
            Some(_) => self.operands(template, 1, |this, inner| this.template(inner, level + 1)),
            None => {
                let (items, tail) = self.vm.template_parts(pair)?;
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
        self.vm.check_nesting(self.depth).map_err(|error| error.at(list.position()))?;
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
