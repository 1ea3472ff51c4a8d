//! Back-quote: a template becomes calls that build a fresh copy of it.

use super::analyse::Analyser;
use super::{Argument, Callee, Expr, Node, Special};
use crate::code::Internal;
use crate::error::{ErrorKind, Result};
use crate::value::{Pair, Value};
use crate::vm::Vm;

impl Vm {
    /// The operator and operand of `^x` or `~x`.
    pub(super) fn quotation(&self, form: &Value) -> Option<(Special, Value)> {
        let pair = form.as_pair()?;
        let special =
            self.special(&pair.head()).filter(|special| matches!(special, Special::BackQuote | Special::Unquote))?;
        let rest = pair.rest();
        rest.as_pair().filter(|operands| operands.rest().is_nil()).map(|operands| (special, operands.head()))
    }

    /// A template's items and its tail. `(a . ~b)` is `(a unquote b)`, so a quotation at the end is the tail.
    pub(super) fn template_parts(&self, template: &Pair) -> Result<(Vec<Value>, Value)> {
        let (mut items, mut walk) = (Vec::new(), template.items());
        while items.is_empty() || self.quotation(walk.tail()).is_none() {
            let Some(item) = walk.next() else { break };
            items.push(item);
        }
        if walk.is_circular() {
            return Err(ErrorKind::Type.error("a back-quoted list is circular"));
        }
        Ok((items, walk.tail().clone()))
    }
}

impl Analyser<'_> {
    pub(super) fn template(&mut self, template: &Value, level: usize) -> Result<Argument> {
        let Some(pair) = template.as_pair() else { return Ok(self.constant(template.clone()).into()) };
        let level = match self.vm.quotation(template) {
            Some((Special::Unquote, form)) if level == 1 => return self.argument(&form),
            Some((Special::Unquote, _)) => level - 1,
            Some(_) => level + 1,
            None => level,
        };
        self.nested(template, |this| {
            let (items, tail) = this.vm.template_parts(pair)?;
            let mut args = items.iter().map(|item| this.template(item, level)).collect::<Result<Vec<_>>>()?;
            args.push(this.template(&tail, level)?.expr.into());
            Ok(Node::Call { callee: Callee::Fixed(this.vm.internal(Internal::BuildList)), args })
        })
        .map(Expr::into)
    }
}
