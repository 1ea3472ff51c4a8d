//! Back-quote: a template becomes calls that build a fresh copy of it.

use super::Analyser;
use crate::code::tree::{Argument, Callee, Expr, Node};
use crate::code::{Internal, Special};
use crate::compile::expand::{quotation, template_parts};
use crate::error::Result;
use crate::value::Value;

impl Analyser<'_> {
    pub(super) fn template(&mut self, template: &Value, level: usize) -> Result<Argument> {
        let Some(pair) = template.as_pair() else { return Ok(self.constant(template.clone()).into()) };
        let level = match quotation(template) {
            Some((Special::Unquote, form)) if level == 1 => return self.argument(&form),
            Some((Special::Unquote, _)) => level - 1,
            Some(_) => level + 1,
            None => level,
        };
        self.nested(template, |this| {
            let (items, tail) = template_parts(pair)?;
            let mut args = items.iter().map(|item| this.template(item, level)).collect::<Result<Vec<_>>>()?;
            args.push(this.template(&tail, level)?.expr.into());
            Ok(Node::Call { callee: Callee::Fixed(this.context.internal(Internal::BuildList)), args })
        })
        .map(Expr::into)
    }
}
