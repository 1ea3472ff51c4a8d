//! Calls, by what they call: what becomes of their operands, and what they do for the function that they are in.

use bstr::ByteSlice;

use super::Review;
use super::functions::Ending;
use super::outline::Construct;
use super::places::Culprit;
use super::questions::Question;
use super::walk::{Site, Use};
use crate::code::{Effects, Inline, Op, Primitive, Purpose, Role, Special};
use crate::library::sugar::statements::TEST;
use crate::library::{builtins, containers, io, predicates, processes, scripts, string_building};
use crate::value::{Flag, Symbol, Value};
use crate::vm::slips::{self, Condition};

/// The parameters, as usages name them, for which a primitive wants a text.
const TEXTS: [&str; 6] = ["TEXT", "PATH", "WORD", "ARG", "PIECE", "SEQUENCE"];

fn takes_words(primitive: &Primitive, args: &[Value]) -> bool {
    let is_equality = matches!(primitive.inline, Inline::Compare { op: Op::Equal | Op::SameText | Op::Identical, .. });
    let compares_code = is_equality && args.iter().any(|arg| arg.as_int().is_some());
    let orders = primitive.inline.is_test() && !is_equality && primitive.usage.contains("NUMBER");
    let joins = std::ptr::eq(primitive, &string_building::CONCAT) || std::ptr::eq(primitive, &builtins::WORDS);
    joins || orders || (TEXTS.iter().any(|name| primitive.usage.contains(name)) && !compares_code)
}

impl Review<'_> {
    pub(super) fn call(&mut self, operator: &Value, args: &[Value], site: Site) {
        if let (Some(name), [sign, _, ..], Use::Discarded) = (operator.as_symbol(), args, site.usage)
            && sign.is_named("=")
            && self.is_command_for_equals(name)
        {
            self.blame(&slips::SPACED_ASSIGNMENT, site.near, Culprit::Word(b"="), name);
        }
        if let Some(primitive) = self.primitive(operator) {
            return self.primitive_call(primitive, args, site);
        }
        match operator.as_symbol() {
            Some(name) if name.is(Flag::Library) && !self.defined.contains_key(&name) => {
                self.library_call(name, args, site)
            }
            Some(name) => self.own_call(name, args, site),
            None => self.computed_call(operator, args, site),
        }
    }

    /// Whether `name = value` would run, and not print that. A name that is not found gets this advice in its error.
    fn is_command_for_equals(&self, name: Symbol) -> bool {
        match self.primitive(&name.into()) {
            Some(primitive) => primitive.purpose != Purpose::Output && primitive.special().is_none(),
            None => {
                !self.defined.contains_key(&name)
                    && name.function().is_nil()
                    && shino_sys::program::find(name.name()).is_some()
            }
        }
    }

    /// A call of a function of the prelude.
    fn library_call(&mut self, name: Symbol, args: &[Value], site: Site) {
        if matches!(name.name(), b"and" | b"or") && site.usage == Use::Discarded {
            self.find(&slips::FISH_CONNECTIVE, site.near, name);
        }
        if matches!(name.name(), b"filter" | b"sort-by" | b"sort-with" | b"group-by")
            && site.usage == Use::Discarded
            && !site.is_ending
        {
            self.questions.push(Question::Unused { name, position: site.near });
        }
        // Those that take a function take it first.
        let tests = matches!(name.name(), b"filter" | b"any" | b"all");
        match args.first().map(|first| (first.as_symbol(), self.outline(first))) {
            Some((Some(function), _)) if self.primitive(&args[0]).is_none_or(|it| it.purpose != Purpose::Value) => {
                self.scope.summary.calls.push(function);
                if tests {
                    self.known.tested.insert(function);
                }
            }
            Some((Some(_), _) | (_, Construct::Function { .. })) => {}
            _ => self.scope.summary.may_print = true,
        }
        for (index, arg) in args.iter().enumerate() {
            let is_tested = tests && index == 0 && matches!(self.outline(arg), Construct::Function { .. });
            self.walk(arg, site.inner(if is_tested { Use::Tested } else { Use::Value }));
        }
        self.ends(site, if matches!(name.name(), b"any" | b"all") { Ending::Fails } else { Ending::Value });
    }

    /// A call of a function of the script's own, or of a program.
    fn own_call(&mut self, name: Symbol, args: &[Value], site: Site) {
        self.scope.summary.calls.push(name);
        self.ends(site, Ending::Calls(name));
        // The status of a statement matters under `strict`, and that of the last is the script's.
        let is_checked = self.is_strict || (site.is_ending && !self.scope.is_function);
        if site.usage == Use::Tested || (site.usage == Use::Discarded && is_checked) {
            self.known.tested.insert(name);
        }
        let may_be_program = name.function().is_nil() && !self.defined.contains_key(&name);
        if may_be_program && site.usage == Use::Word {
            let warning = slips::EXIT_CODE_AS_WORD.at(site.near, name);
            self.questions.push(Question::IfProgram { name, condition: Condition::RunsProgram(name), warning });
        }
        if may_be_program {
            self.check_arguments(name, args, site);
        }
        for (index, arg) in args.iter().enumerate() {
            let is_in_braces = self.places.around(arg.position()).1.starts_with(b"{");
            if is_in_braces && matches!(self.outline(arg), Construct::Block(_)) {
                self.questions.push(Question::Block { callee: name, index, position: arg.position() });
            } else if may_be_program && self.called_primitive(arg).and_then(Primitive::special) == Some(Special::Splice)
            {
                let warning = slips::LOST_AT_SIGN.at(arg.position(), name);
                self.questions.push(Question::IfProgram { name, condition: Condition::SplicesText(name), warning });
            }
        }
        self.operands(args, site, Use::Word);
    }

    /// A call of a container, of a function in a variable, or of a program by its path.
    fn computed_call(&mut self, operator: &Value, args: &[Value], site: Site) {
        self.note_call_of(operator);
        let joins = self.called_primitive(operator).is_some_and(Primitive::gives_words);
        let is_program = joins || self.is_text(operator);
        let is_path = || operator.items().any(|piece| piece.as_bytes().is_some_and(|text| text.contains(&b'/')));
        if is_program && site.usage == Use::Word && (!joins || is_path()) {
            self.find(
                &slips::EXIT_CODE_AS_WORD,
                site.near,
                operator.as_string().map_or("PROGRAM".into(), <[u8]>::to_str_lossy),
            );
        }
        // Where only its value is used, it is most likely a lookup.
        let is_lookup = !is_program && !args.is_empty() && site.usage != Use::Discarded && !site.is_ending;
        self.scope.summary.may_print |= !is_lookup;
        self.ends(site, if is_program { Ending::Command } else { Ending::Unknown });
        if !is_program && !args.is_empty() {
            self.ends(site, Ending::Lookup(site.near));
        }
        self.walk(operator, site.inner(Use::Value));
        self.operands(args, site, if is_program { Use::Word } else { Use::Value });
    }

    fn primitive_call(&mut self, primitive: &'static Primitive, args: &[Value], site: Site) {
        let is = |wanted: &Primitive| std::ptr::eq(primitive, wanted);
        let gives_value = primitive.purpose == Purpose::Value && primitive.effects != Effects::Anything;
        self.scope.summary.may_print |= primitive.purpose == Purpose::Output
            || primitive.effects == Effects::Anything && primitive.special().is_none();
        self.loads += usize::from(matches!(primitive.role, Role::LoadsCode | Role::SetsVariables));
        self.ends(
            site,
            match primitive.inline {
                inline if inline.always_succeeds() && gives_value => Ending::Value,
                Inline::Fail => Ending::SaysFail,
                _ if gives_value => Ending::Fails,
                _ if is(&io::ECHO) || is(&io::PRINT) || is(&io::SHOW) => Ending::Quiet,
                _ if primitive.purpose == Purpose::Value && primitive.special().is_none() => Ending::Unknown,
                _ => Ending::Command,
            },
        );
        // Such as `sorted` may read a stream, but only for their result.
        let only_computes = primitive.effects == Effects::Pure
            || (primitive.effects == Effects::Streams && primitive.inline.always_succeeds() && !args.is_empty());
        if site.usage == Use::Discarded && gives_value && only_computes {
            self.check_discarded_result(primitive, site);
        }
        if site.usage == Use::Word
            && (primitive.purpose == Purpose::Output && !is(&io::ECHO) && !is(&io::PRINT) && !is(&io::SHOW)
                || is(&builtins::COMMAND))
        {
            self.find(&slips::EXIT_CODE_AS_WORD, site.near, primitive.name);
        }
        self.check_operands(primitive, args, site);
        self.check_conversions(primitive, args, site);
        // `export NAME VALUE` takes its value whole.
        if is(&processes::KILL) || (is(&builtins::EXPORT) && args.len() == 1) {
            self.check_outputs(Symbol::named(primitive.name), args);
        }
        let usage = match primitive.special() {
            Some(Special::Splice) if site.usage == Use::Word => Use::Word,
            _ if is(&TEST) || is(&scripts::IS_TRUE) || is(&predicates::IS_EMPTY) => Use::Tested,
            None if takes_words(primitive, args) => Use::Word,
            _ => Use::Value,
        };
        if let ([flag], true) = (args, is(&TEST)) {
            self.questions.extend(flag.as_variable().map(|name| Question::Flag { name, position: site.near }));
        } else if is(&containers::POP) || is(&containers::POP_FIRST) {
            self.questions.extend(args.first().and_then(Value::as_variable).map(Question::Resized));
        } else if is(&containers::DICT) {
            args.iter().for_each(|value| self.check_stored(value));
        }
        // `test -z "$x"` asks whether there is a value.
        let asks =
            is(&builtins::TEST) && args.first().is_some_and(|option| option.is_named("-z") || option.is_named("-n"));
        let asked = args
            .iter()
            .filter(|_| asks)
            .flat_map(|arg| arg.items().chain([arg.clone()]))
            .filter_map(|it| it.as_variable());
        self.questions.extend(asked.map(Question::Asked));
        for arg in args {
            // Only a variable is asked about. A call is evaluated for its value.
            let is_call = matches!(self.outline(arg), Construct::Call { .. });
            self.walk(arg, site.inner(if usage == Use::Tested && is_call { Use::Value } else { usage }));
        }
    }

    fn check_discarded_result(&mut self, primitive: &Primitive, site: Site) {
        match primitive.inline {
            _ if primitive.role == Role::BuildsWord => self.check_discarded_word(site, "this word"),
            _ if site.is_ending || site.is_attempted => {}
            Inline::Fail if self.is_strict || self.vm.files.is_strict(None) => {}
            Inline::Fail => self.find(&slips::FAILS_IN_VAIN, site.near, primitive.name),
            _ => self.questions.push(Question::Unused { name: Symbol::named(primitive.name), position: site.near }),
        }
    }
}
