//! The slips that show in one call or one word.

use bstr::ByteSlice;

use super::Review;
use super::functions::Ending;
use super::outline::{Construct, library_primitive};
use super::questions::Question;
use super::walk::{Site, Use};
use crate::code::{Effects, Inline, Primitive, Purpose, Role, Special};
use crate::library::builtins::{self, Request};
use crate::library::sugar::statements::TEST;
use crate::library::{control, io, predicates, processes, scripts, string_building};
use crate::value::{Flag, Symbol, Value};
use crate::vm::slips;

/// The parameters, as usages name them, for which a primitive wants a text.
const TEXTS: [&str; 6] = ["TEXT", "PATH", "WORD", "ARG", "PIECE", "SEQUENCE"];

fn takes_words(primitive: &Primitive, args: &[Value]) -> bool {
    let compares_code = primitive.inline.is_test() && args.iter().any(|arg| arg.as_int().is_some());
    let joins = std::ptr::eq(primitive, &string_building::CONCAT) || std::ptr::eq(primitive, &builtins::WORDS);
    joins || (TEXTS.iter().any(|name| primitive.usage.contains(name)) && !compares_code)
}

impl Review<'_> {
    /// The library's primitive that an operator names, unless the text defines that name.
    fn primitive(&self, operator: &Value) -> Option<&'static Primitive> {
        let is_own = operator.as_symbol().is_some_and(|name| self.defined.contains_key(&name));
        library_primitive(operator).filter(|it| !is_own && !matches!(it.inline, Inline::Unloaded))
    }

    fn names(&self, operator: &Value, wanted: &Primitive) -> bool {
        self.primitive(operator).is_some_and(|primitive| std::ptr::eq(primitive, wanted))
    }

    fn called_primitive(&self, form: &Value) -> Option<&'static Primitive> {
        self.primitive(&form.as_pair()?.head())
    }

    pub(super) fn is_cd(&self, operator: &Value) -> bool {
        self.names(operator, &builtins::CD)
    }

    pub(super) fn is_exit(&self, operator: &Value) -> bool {
        self.names(operator, &control::EXIT)
    }

    /// Whether a form may run a command, which a redirection around it could be meant for.
    pub(super) fn may_run(&self, form: &Value) -> bool {
        let computes = self.called_primitive(form).is_some_and(|it| it.effects == Effects::Pure);
        !computes && !matches!(self.outline(form), Construct::Atom | Construct::Lookup(_))
    }

    /// Whether a form surely gives a string.
    fn is_text(&self, form: &Value) -> bool {
        form.as_string().is_some()
            || matches!(self.outline(form), Construct::Capture(_))
            || self.called_primitive(form).is_some_and(|it| std::ptr::eq(it, &string_building::CONCAT))
    }

    pub(super) fn atom(&mut self, atom: &Value, site: Site) {
        self.ends(site, Ending::Value);
        if let Some(name) = atom.as_variable().filter(|name| !matches!(name.name(), b"?" | b"NIL")) {
            let read = Question::Read { name, near: site.near, form: self.form };
            if !self.known.may_be_set(name) {
                self.questions.push(if site.usage == Use::Tested { Question::Asked(name) } else { read });
            }
            if site.usage == Use::Discarded {
                self.note_call_of(atom);
                let spelling = format!("${name}");
                let position = site.near.map(|near| self.vm.sources.find_near(near, spelling.as_bytes()));
                self.find(&slips::NOTHING_RUNS, position, spelling);
            }
        } else if let Some(text) = atom.as_string() {
            // With a blank in it, it is more likely a comment.
            if text.starts_with(b"/") || text.starts_with(b"./") || !(text.is_empty() || text.contains(&b' ')) {
                self.check_discarded_word(site, &atom.brief());
            }
        }
    }

    pub(super) fn check_discarded_word(&mut self, site: Site, spelling: &str) {
        if site.usage == Use::Discarded {
            self.find(&slips::NOTHING_RUNS, site.near, spelling);
        }
    }

    fn note_call_of(&mut self, operator: &Value) {
        if let Some(index) = self.scope.params.iter().position(|&param| Some(param) == operator.as_variable()) {
            self.scope.summary.called_params[index] = true;
        }
    }

    /// A place that is no variable.
    pub(super) fn place(&mut self, place: &Value, site: Site) {
        if self.called_primitive(place).is_some_and(|it| it.setter.is_some()) {
            let name = place.items().nth(1).and_then(|name| name.as_symbol());
            if self.called_primitive(place).is_some_and(|it| it.role == Role::NamesFunction) {
                self.defined.extend(name.map(|name| (name, false)));
                self.known.functions.retain(|known, _| Some(*known) != name);
            } else {
                self.known.assigned.extend(name);
            }
        }
        self.walk(place, site.inner(Use::Value));
    }

    pub(super) fn check_handler(&mut self, handler: &Value) {
        let Construct::Block(forms) = self.outline(handler) else { return };
        let last = forms.last().cloned().unwrap_or_default();
        let is_command = match self.outline(&last) {
            Construct::Call { operator, .. } => {
                self.primitive(&operator).is_some_and(|it| it.purpose == Purpose::Output)
            }
            Construct::Redirection { .. } | Construct::Assignment { .. } => true,
            _ => forms.is_empty(),
        };
        if is_command {
            self.find(&slips::BLOCK_AS_HANDLER, handler.position(), "");
        }
    }

    pub(super) fn call(&mut self, operator: &Value, args: &[Value], site: Site) {
        if let (Some(name), [sign, _, ..], Use::Discarded) = (operator.as_symbol(), args, site.usage)
            && sign.is_named("=")
            && self.is_command_for_equals(name)
        {
            self.find(&slips::SPACED_ASSIGNMENT, site.near, name);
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
        // Those that take a function take it first.
        match args.first().map(|first| (first.as_symbol(), self.outline(first))) {
            Some((Some(function), _)) if self.primitive(&args[0]).is_none_or(|it| it.purpose != Purpose::Value) => {
                self.scope.summary.calls.push(function);
                if matches!(name.name(), b"filter" | b"any" | b"all") {
                    self.known.tested.insert(function);
                }
            }
            Some((Some(_), _) | (_, Construct::Function { .. })) => {}
            _ => self.scope.summary.may_print = true,
        }
        self.operands(args, site, Use::Value);
        self.ends(site, if matches!(name.name(), b"any" | b"all") { Ending::Fails } else { Ending::Value });
    }

    /// A call of a function of the script's own, or of a program.
    fn own_call(&mut self, name: Symbol, args: &[Value], site: Site) {
        self.scope.summary.calls.push(name);
        self.ends(site, Ending::Calls(name));
        if site.usage == Use::Tested {
            self.known.tested.insert(name);
        }
        let may_be_program = name.function().is_nil() && !self.defined.contains_key(&name);
        if may_be_program && site.usage == Use::Word {
            self.questions.push(Question::IfProgram { name, slip: &slips::EXIT_CODE_AS_WORD, position: site.near });
        }
        for (index, arg) in args.iter().enumerate() {
            let is_in_braces = |position| {
                self.vm.sources.locate(position).is_some_and(|it| it.line_text[it.offset..].starts_with('{'))
            };
            if matches!(self.outline(arg), Construct::Block(_)) && arg.position().is_some_and(is_in_braces) {
                self.questions.push(Question::Block { callee: name, index, position: arg.position() });
            } else if may_be_program && self.called_primitive(arg).and_then(Primitive::special) == Some(Special::Splice)
            {
                self.questions.push(Question::IfProgram { name, slip: &slips::LOST_AT_SIGN, position: arg.position() });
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
        self.walk(operator, site.inner(Use::Value));
        self.operands(args, site, if is_program { Use::Word } else { Use::Value });
    }

    fn primitive_call(&mut self, primitive: &'static Primitive, args: &[Value], site: Site) {
        let is = |wanted: &Primitive| std::ptr::eq(primitive, wanted);
        let gives_value = primitive.purpose == Purpose::Value && primitive.effects != Effects::Anything;
        self.scope.summary.may_print |= primitive.purpose == Purpose::Output
            || primitive.effects == Effects::Anything && primitive.special().is_none();
        self.loads_code |= primitive.role == Role::LoadsCode;
        self.ends(
            site,
            match primitive.inline {
                inline if inline.always_succeeds() && gives_value => Ending::Value,
                _ if gives_value => Ending::Fails,
                _ if primitive.purpose == Purpose::Value && primitive.special().is_none() => Ending::Unknown,
                _ => Ending::Command,
            },
        );
        if site.usage == Use::Discarded && gives_value && primitive.effects == Effects::Pure {
            self.check_discarded_result(primitive, site);
        }
        if site.usage == Use::Word
            && (primitive.purpose == Purpose::Output && !is(&io::ECHO) && !is(&io::PRINT) && !is(&io::SHOW)
                || is(&builtins::COMMAND))
        {
            self.find(&slips::EXIT_CODE_AS_WORD, site.near, primitive.name);
        }
        self.check_operands(primitive, args, site);
        let usage = match primitive.special() {
            Some(Special::Splice) if site.usage == Use::Word => Use::Word,
            _ if is(&TEST) || is(&scripts::IS_TRUE) || is(&predicates::IS_EMPTY) => Use::Tested,
            None if takes_words(primitive, args) => Use::Word,
            _ => Use::Value,
        };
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
            _ => self.find(&slips::UNUSED_RESULT, site.near, primitive.name),
        }
    }

    fn check_operands(&mut self, primitive: &Primitive, args: &[Value], site: Site) {
        let is = |wanted: &Primitive| std::ptr::eq(primitive, wanted);
        match args {
            [option, _, ..] if is(&io::ECHO) && ["-e", "-E", "-ne", "-en"].iter().any(|it| option.is_named(it)) => {
                self.find(&slips::ECHO_OPTION, site.near, option.brief());
            }
            [code] if is(&control::EXIT) && self.is_test(code) => self.find(&slips::EXITS_WITH_TEST, site.near, ""),
            [form] if is(&control::EVAL) && self.is_text(form) => self.find(&slips::EVAL_OF_TEXT, site.near, ""),
            _ if is(&builtins::EXPORT) => self.export(args, site),
            _ if is(&processes::WAIT) => self.known.assigned.extend(args.iter().filter_map(Value::as_symbol)),
            _ if is(&scripts::OUTER) => self.scope.outer.extend(args.iter().filter_map(Value::as_name)),
            _ if is(&scripts::READ)
                && let Ok(request) = Request::parse(args) =>
            {
                let names: Vec<_> = request.names.iter().chain(&request.vector).filter_map(Value::as_symbol).collect();
                let names = if names.is_empty() { vec![Symbol::named("REPLY")] } else { names };
                names.into_iter().for_each(|name| self.assigns(name, site));
            }
            _ if primitive.gives_words() && is_variable_range(args) => self.find(&slips::VARIABLE_RANGE, site.near, ""),
            _ => {}
        }
    }

    /// Whether a form gives one of its operands, whatever its status is.
    fn is_test(&self, form: &Value) -> bool {
        self.called_primitive(form).is_some_and(|it| it.inline.is_test() || it.special() == Some(Special::Not))
    }

    fn export(&mut self, args: &[Value], site: Site) {
        let name_of = |word: &Value| {
            let first = word.items().nth(1).unwrap_or_else(|| word.clone());
            Some(Symbol::intern(first.as_bytes()?.split(|byte| b"+=".contains(byte)).next()?))
        };
        let is_pair = |first: &Value| first.as_symbol().is_some_and(|it| it.name().find_byteset("=-").is_none());
        match args {
            [first, second] if is_pair(first) => {
                let is_capital = |name: &Symbol| !name.name().iter().any(u8::is_ascii_lowercase);
                let name = second.as_symbol().filter(is_capital);
                self.questions.extend(name.map(|name| Question::Exported { name, position: site.near }));
                self.known.assigned.extend(name_of(first));
            }
            _ => self.known.assigned.extend(args.iter().filter_map(name_of)),
        }
    }
}

/// Whether the pieces of a word are those of `{1..$n}`: in unquoted text, a brace with `..` in it spans a value.
fn is_variable_range(pieces: &[Value]) -> bool {
    let text = |piece: &Value| piece.as_symbol().map_or(&b"\0"[..], Symbol::name);
    let word = pieces.iter().flat_map(text).copied().collect::<Vec<_>>();
    let groups = word.split_str("{").skip(1).filter_map(|rest| Some(rest.split_once_str("}")?.0));
    groups.into_iter().any(|group| group.contains_str("..") && group.contains(&0) && !group.contains(&b'/'))
}
