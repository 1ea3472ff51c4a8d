//! `~template`, which becomes calls that build it.

use shino_runtime::{Result, Value};

use super::reader::{COMMA, COMMA_AT, TILDE};
use crate::dialects::lowering::Lowering;

/// The prefix that a datum was read with, and what followed it.
fn prefixed(datum: &Value) -> Option<(&'static str, Value)> {
    let list = datum.as_pair()?;
    let prefix = [TILDE, COMMA, COMMA_AT].into_iter().find(|prefix| list.head().is_named(prefix))?;
    Some((prefix, list.rest().as_pair()?.head()))
}

/// `level` counts the tildes around it.
pub fn lower(lowering: &mut Lowering<'_>, template: &Value, level: usize) -> Result<Value> {
    let Some(items) = template.proper_list() else { return Ok(lowering.quoted(template)) };
    lowering.inside(template, |lowering| {
        let level = match prefixed(template) {
            Some((TILDE, _)) => level + 1,
            Some((COMMA, form)) if level == 1 => return lowering.value(&form),
            Some(_) if level == 1 => return Err(lowering.malformed(",@ can stand only inside a list")),
            Some(_) => level - 1,
            None => level,
        };
        let part = |item: &Value| match prefixed(item) {
            Some((COMMA_AT, form)) if level == 1 => {
                lowering.value(&form).map(|list| lowering.form("@", [lowering.form("%proper", [list])]))
            }
            _ => lower(lowering, item, level),
        };
        let parts = items.iter().map(part).collect::<Result<Vec<_>>>()?;
        Ok(lowering.form("list", parts))
    })
}
