//! The source of a function, for `type`.

use bstr::ByteSlice;

use crate::code::AsCode;
use crate::library::LIBRARY;
use crate::library::display::harmless_lines;
use crate::limits;
use crate::reader::{Kind, Node};
use crate::source::Position;
use crate::value::{Flag, Style, Symbol, Value};
use crate::vm::Vm;

/// Whether a node is `def NAME …` or `mac NAME …`, in either syntax.
fn defines(node: &Node, text: &[u8], name: Symbol) -> bool {
    let parts = node.children.iter().filter(|part| !part.kind.is_trivia() && part.kind != Kind::Open);
    let mut words = parts.map(|part| text[part.span.clone()].replace("\\", ""));
    words.next().is_some_and(|first| first == b"def" || first == b"mac")
        && words.next().is_some_and(|it| it == name.name())
}

/// The definition of a name that lies around a position, as it was written and with a note of where.
fn written(vm: &Vm, name: Symbol, position: Position) -> Option<Vec<u8>> {
    let (source, offset) = vm.sources.find(position)?;
    let tree = vm.tree_of(&source)?;
    let span = tree.path_to(offset).into_iter().rfind(|node| defines(node, &source.text, name))?.span.clone();
    let (place, text) = (source.locate(span.start), &source.text[span]);
    let sign = if text.starts_with(b"(") { ';' } else { '#' };
    let note =
        vm.files.path_at(position).map_or(String::new(), |path| format!("{sign} {}:{}\n", path.display(), place.line));
    let lead = &place.line_text[..place.offset];
    let indentation = format!("\n{}", &lead[..lead.len() - lead.trim_start().len()]);
    Some([note.as_bytes(), &text.replace(indentation, "\n")].concat())
}

fn from_prelude(name: Symbol) -> Option<Vec<u8>> {
    let (_, start) =
        LIBRARY.definitions().find(|(known, _)| known.as_bytes() == name.name() && name.is(Flag::Library))?;
    Some(LIBRARY.prelude[start..].split("\n\n").next()?.trim_end().into())
}

/// For a function that no `def` of this name has made: its list, in core syntax.
fn rebuilt(name: Symbol, function: &Value) -> Vec<u8> {
    let mut parts = function.items();
    let definer = if parts.next().is_some_and(|it| it.is_named("mac")) { "mac" } else { "def" };
    let form = Value::cons(Symbol::named(definer).into(), Value::cons(name.into(), parts.tail().clone()));
    let mut text = Vec::new();
    form.show(Style::Readable, limits::SHOWN_BYTES, &mut text);
    text
}

/// The lines that define the function or macro of this name.
pub(super) fn source_of(vm: &Vm, name: Symbol) -> Vec<u8> {
    let function = vm.function(name);
    let own = function.linked_lambda().and_then(|lambda| lambda.definition.position);
    let mut positions = own.into_iter().chain(function.items().filter_map(|part| part.position()));
    let text = from_prelude(name).or_else(|| positions.find_map(|position| written(vm, name, position)));
    let text = text.unwrap_or_else(|| rebuilt(name, &function));
    if vm.output_size().is_none() {
        return [&text[..], b"\n"].concat();
    }
    (text.split_str("\t").map(harmless_lines).collect::<Vec<_>>().join("\t") + "\n").into()
}
