//! `alias` and `unalias`. An alias is an ordinary function, whose text is remembered.

use bstr::ByteSlice;

use super::options::{Options, USAGE_ERROR};
use super::outcome::{complain, success};
use crate::code::AsCode;
use crate::error::{ErrorKind, Result};
use crate::reader::{Syntax, shell_quoted};
use crate::source::Source;
use crate::value::{Symbol, Value};
use crate::vm::Vm;

thread_local! {
    /// Holds the list of aliases, each as the list of its fields. A variable holds it, so that it is freed with the rest.
    static ALIASES: Symbol = Symbol::private(b"%aliases");
}

struct Alias {
    name: Symbol,
    text: Value,
    function: Value,
    /// What the name meant before.
    hidden: Value,
}

impl Alias {
    /// The aliases whose functions have not been redefined.
    fn all() -> Vec<Self> {
        let from_fields = |fields: Value| {
            let [name, text, function, hidden] = fields.proper_list()?.try_into().ok()?;
            Some(Self { name: name.as_symbol()?, text, function, hidden })
        };
        let stored = ALIASES.with(|variable| variable.get()).items().filter_map(from_fields);
        stored.filter(|alias| alias.name.function().is(&alias.function)).collect()
    }

    fn find(name: &[u8]) -> Option<Self> {
        Self::all().into_iter().find(|alias| alias.name.name() == name)
    }

    fn install(self, vm: &Vm) {
        let mut all = Self::all();
        all.retain(|alias| alias.name != self.name);
        vm.set_function(self.name, self.function.clone());
        all.push(self);
        all.sort_by_key(|alias| alias.name.name());
        let fields = |alias: Self| Value::list([alias.name.into(), alias.text, alias.function, alias.hidden]);
        ALIASES.with(|variable| variable.set(Value::list(all.into_iter().map(fields))));
    }

    fn print(&self, vm: &Vm) -> Result<()> {
        let text = self.text.expect_word()?.replace("'", r"'\''");
        vm.write_bytes(&[b"alias ", self.name.name(), b"='", &text, b"'\n"].concat())
    }
}

/// The command that a name is an alias for.
pub fn text_of(name: &[u8]) -> Option<Value> {
    Alias::find(name).map(|alias| alias.text)
}

pub(super) fn alias(vm: &Vm, options: Options<'_>) -> Result {
    if options.operands.is_empty() || options.has(b'p') {
        Alias::all().iter().try_for_each(|alias| alias.print(vm))?;
    }
    if let [name, words @ ..] = options.operands
        && !words.is_empty()
        && !name.expect_word()?.contains(&b'=')
    {
        define_from_words(vm, Symbol::intern(&name.expect_word()?), words)?;
        return Ok(success(vm));
    }
    let mut outcome = success(vm);
    for operand in options.operands {
        let word = operand.expect_word()?;
        if let Some((name, text)) = word.split_once_str("=") {
            define_from_text(vm, Symbol::intern(name), text)?;
        } else if let Some(alias) = Alias::find(&word) {
            alias.print(vm)?;
        } else {
            outcome = complain(vm, "alias", format_args!("{}: not found", word.as_bstr()), 1)?;
        }
    }
    Ok(outcome)
}

fn define_from_text(vm: &Vm, name: Symbol, text: &[u8]) -> Result<()> {
    let forms = vm.read(&Source::unplaced([text, b" \"$@\""].concat()), Some(Syntax::Shell));
    let forms = forms.map_err(|errors| ErrorKind::Parse.error(format_args!("alias: {}", errors[0].message)))?;
    define(vm, name, text, forms.into_iter().map(|form| form.tree));
    Ok(())
}

fn define_from_words(vm: &Vm, name: Symbol, words: &[Value]) -> Result<()> {
    let quoted = words.iter().map(|word| Ok(shell_quoted(&word.expect_word()?))).collect::<Result<Vec<_>>>()?;
    let arguments = Value::list([vm.library_symbol(b"@").into(), Value::list([vm.library_symbol(b"arg").into()])]);
    define(vm, name, &quoted.join(&b' '), [Value::list(words.iter().cloned().chain([arguments]))]);
    Ok(())
}

fn define(vm: &Vm, name: Symbol, text: &[u8], forms: impl IntoIterator<Item = Value>) {
    let hidden = Alias::find(name.name()).map_or_else(|| vm.function(name), |earlier| earlier.hidden);
    // Inside its own command, the name means the primitive that it hides, or else the program.
    let operator = if hidden.as_primitive().is_some() { hidden.clone() } else { Value::string(name.name()) };
    let body = forms.into_iter().map(|form| with_operator_replaced(&form, name, &operator));
    let function = Value::list([Value::NIL, Value::NIL].into_iter().chain(body));
    Alias { name, text: Value::string(text), function, hidden }.install(vm);
}

fn with_operator_replaced(form: &Value, name: Symbol, operator: &Value) -> Value {
    let Some(items) = form.proper_list() else { return form.clone() };
    let replace = |(index, item): (usize, &Value)| match item.as_symbol() {
        Some(found) if index == 0 && found == name => operator.clone(),
        _ => with_operator_replaced(item, name, operator),
    };
    Value::list(items.iter().enumerate().map(replace))
}

pub(super) fn unalias(vm: &Vm, options: Options<'_>) -> Result {
    let remove = |alias: Alias| drop(vm.set_function(alias.name, alias.hidden));
    if options.has(b'a') {
        Alias::all().into_iter().for_each(remove);
        return Ok(success(vm));
    }
    if options.operands.is_empty() {
        return complain(vm, "unalias", "a name or -a is needed", USAGE_ERROR);
    }
    let mut outcome = success(vm);
    for name in options.operands {
        let name = name.expect_word()?;
        match Alias::find(&name) {
            Some(alias) => remove(alias),
            None => outcome = complain(vm, "unalias", format_args!("{}: not found", name.as_bstr()), 1)?,
        }
    }
    Ok(outcome)
}
