//! The slips that show in one word, or in the operands of one primitive.

use bstr::ByteSlice;

use super::Review;
use super::functions::Ending;
use super::outline::{Construct, library_primitive};
use super::places::Culprit;
use super::questions::Question;
use super::walk::{Site, Use};
use crate::code::{Effects, Inline, Primitive, Purpose, Role, Special};
use crate::library::builtins::{self, Request};
use crate::library::{control, io, patterns, processes, scripts, string_building, string_editing};
use crate::value::{Symbol, Value, wildcard};
use crate::vm::slips;

impl Review<'_> {
    /// The library's primitive that an operator names, unless the text defines that name.
    pub(super) fn primitive(&self, operator: &Value) -> Option<&'static Primitive> {
        let is_own = operator.as_symbol().is_some_and(|name| self.defined.contains_key(&name));
        library_primitive(operator).filter(|it| !is_own && !matches!(it.inline, Inline::Unloaded))
    }

    fn names(&self, operator: &Value, wanted: &Primitive) -> bool {
        self.primitive(operator).is_some_and(|primitive| std::ptr::eq(primitive, wanted))
    }

    pub(super) fn called_primitive(&self, form: &Value) -> Option<&'static Primitive> {
        self.primitive(&form.as_pair()?.head())
    }

    pub(super) fn calls(&self, form: &Value, wanted: &Primitive) -> bool {
        form.as_pair().is_some_and(|call| self.names(&call.head(), wanted))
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
    pub(super) fn is_text(&self, form: &Value) -> bool {
        form.as_string().is_some()
            || matches!(self.outline(form), Construct::Capture(_))
            || self.calls(form, &string_building::CONCAT)
    }

    pub(super) fn atom(&mut self, atom: &Value, site: Site) {
        self.ends(site, Ending::Value);
        if let Some(name) = atom.as_variable().filter(|name| !matches!(name.name(), b"?" | b"NIL")) {
            let read = Question::Read { name, near: site.near, form: self.form };
            if name.name() == b"_" {
                self.questions.push(Question::LastWord(site.near));
            } else if !self.known.may_be_set(name) {
                self.questions.push(if site.usage == Use::Tested { Question::Asked(name) } else { read });
            }
            if site.is_ending {
                self.scope.returned.push((name, site.near));
            }
            if site.usage == Use::Discarded {
                self.note_call_of(atom);
                self.blame(&slips::NOTHING_RUNS, site.near, Culprit::Lone(Some(name)), format_args!("${name}"));
            }
        } else if let Some(text) = atom.as_string().filter(|_| site.usage == Use::Discarded) {
            // With a blank in it, it is more likely a comment.
            if text.starts_with(b"/") || text.starts_with(b"./") || !(text.is_empty() || text.contains(&b' ')) {
                self.blame(&slips::NOTHING_RUNS, site.near, Culprit::Lone(None), atom.brief());
            }
        }
    }

    pub(super) fn check_discarded_word(&mut self, site: Site, spelling: &str) {
        if site.usage == Use::Discarded {
            self.find(&slips::NOTHING_RUNS, site.near, spelling);
        }
    }

    pub(super) fn note_call_of(&mut self, operator: &Value) {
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

    pub(super) fn check_operands(&mut self, primitive: &Primitive, args: &[Value], site: Site) {
        let is = |wanted: &Primitive| std::ptr::eq(primitive, wanted);
        match args {
            [option, _, ..] if is(&io::ECHO) && ["-e", "-E", "-ne", "-en"].iter().any(|it| option.is_named(it)) => {
                let option = option.brief();
                self.blame(&slips::ECHO_OPTION, site.near, Culprit::Word(option.as_bytes()), &option);
            }
            [code] if is(&control::EXIT) && self.is_test(code) => {
                self.find(&slips::EXITS_WITH_TEST, code.position().or(site.near), "")
            }
            [form] if is(&control::EVAL) && self.is_text(form) => self.find(&slips::EVAL_OF_TEXT, site.near, ""),
            _ if is(&builtins::EXPORT) => self.export(args, site),
            _ if is(&processes::WAIT) => args.iter().filter_map(Value::as_symbol).for_each(|name| self.may_set(name)),
            _ if is(&scripts::OUTER) => self.scope.outer.extend(args.iter().filter_map(Value::as_name)),
            _ if is(&scripts::READ)
                && let Ok(request) = Request::parse(args) =>
            {
                let names: Vec<_> = request.names.iter().chain(&request.vector).filter_map(Value::as_symbol).collect();
                let names = if names.is_empty() { vec![Symbol::named("REPLY")] } else { names };
                for name in names {
                    self.may_set(name);
                    self.assigns(name, site);
                }
            }
            _ if primitive.gives_words() && is_variable_range(args) => self.find(&slips::VARIABLE_RANGE, site.near, ""),
            [name, _] if primitive.gives_words() => self.check_call_syntax(name, site),
            _ if is(&string_building::CONCAT) => self.check_bare_index(args, site),
            [format, _, ..] if is(&string_editing::FORMAT) && format.as_bytes().is_some_and(has_only_braces) => {
                self.find(&slips::FORMAT_BRACES, site.near, "");
            }
            [_, sign, ..]
                if is(&patterns::SPLIT)
                    && let Some(sign @ (b"." | b"|")) = sign.as_bytes() =>
            {
                self.blame(&slips::SPLITS_AT_SIGN, site.near, Culprit::Word(sign), sign.as_bstr());
            }
            [_, word] if matches!(primitive.inline, Inline::Compare { .. }) && has_wildcard(word) => {
                self.find(&slips::COMPARES_GLOB, word.position().or(site.near), primitive.name);
            }
            _ => {}
        }
    }

    /// A word of two pieces that starts with `name`, as `range(3)` does.
    fn check_call_syntax(&mut self, name: &Value, site: Site) {
        let is_function = |name: &Symbol| !name.function().is_nil() || self.defined.contains_key(name);
        let Some(name) = name
            .as_symbol()
            .filter(|name| name.name().first().is_some_and(u8::is_ascii_alphabetic))
            .filter(is_function)
        else {
            return;
        };
        if self.places.around(site.near).1.strip_prefix(name.name()).is_some_and(|rest| rest.starts_with(b"(")) {
            self.find(&slips::CALL_SYNTAX, site.near, name);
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

fn has_only_braces(format: &[u8]) -> bool {
    !format.contains(&b'%') && format.contains(&b'{')
}

pub(super) fn has_wildcard(word: &Value) -> bool {
    wildcard(word).is_some() || word.items().any(|piece| wildcard(&piece).is_some())
}
