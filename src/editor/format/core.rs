//! The style of core syntax, which is that of other Lisps: a body is indented by one step, and arguments line up.

use shino_runtime::reader::{Kind, Node};

use super::printer::{Breaks, Gap, Place, Printer, STEP, Spacing};

/// The forms that have a body, each with the place of its list of names, if it has one.
const BODY_FORMS: [(&str, Option<usize>); 13] = [
    ("case", None),
    ("def", Some(2)),
    ("dynamic", Some(1)),
    ("fn", Some(1)),
    ("for", Some(1)),
    ("let", Some(1)),
    ("let@", Some(1)),
    ("mac", Some(2)),
    ("set", None),
    ("unless", None),
    ("when", None),
    ("while", None),
    ("with-env", Some(1)),
];

#[derive(Clone, Copy, PartialEq)]
enum Shape {
    /// All items line up.
    Data,
    /// The arguments line up with the first.
    Call,
    Body {
        names: Option<usize>,
    },
}

impl Shape {
    fn of_call(name: &[u8]) -> Self {
        match BODY_FORMS.iter().find(|(form, _)| form.as_bytes() == name) {
            Some(&(_, names)) => Self::Body { names },
            None if name.starts_with(b"with-") => Self::Body { names: None },
            None => Self::Call,
        }
    }
}

pub fn script(printer: &mut Printer<'_>, tree: &Node) {
    for gap in Gap::all_in(tree) {
        printer.gap(gap, Spacing::new(true, 0));
        gap.next.inspect(|node| datum(printer, node, false));
    }
}

fn datum(printer: &mut Printer<'_>, node: &Node, is_names: bool) {
    match node.kind {
        Kind::Brackets => list(printer, node, is_names),
        Kind::Word => {
            for gap in Gap::all_in(node) {
                printer.gap(gap, Spacing { breaks: Breaks::Joined, ..Spacing::new(false, printer.place.column) });
                gap.next.inspect(|part| datum(printer, part, is_names));
            }
        }
        _ => printer.copy(node),
    }
}

fn list(printer: &mut Printer<'_>, node: &Node, is_names: bool) {
    let Place { column: open, line: first_line, .. } = printer.place;
    let (mut shape, mut indentation) = (Shape::Data, open + 1);
    printer.copy(&node.children[0]);
    for (index, gap) in Gap::all_in(node).skip(1).enumerate() {
        let Some(next) = gap.next else { return };
        let spacing = if index == 0 || next.kind == Kind::Close {
            Spacing { breaks: Breaks::Joined, ..Spacing::new(false, indentation) }
        } else {
            // Pieces such as those of `*.c` stay together.
            let is_apart = !gap.trivia.is_empty() || gap.follows(Kind::Brackets) || next.kind == Kind::Brackets;
            Spacing::new(is_apart, indentation)
        };
        printer.gap(gap, spacing);
        let has_broken = printer.place.line > first_line;
        if index == 0 && next.kind == Kind::Callee && !is_names {
            (shape, indentation) = (Shape::of_call(printer.text_of(next)), open + STEP);
        } else if index == 1 && shape == Shape::Call {
            indentation = printer.place.column;
        } else if index == 2 && open == 0 && shape == Shape::Call && !has_broken && may_define(printer, node, next) {
            // It starts as a definition does, with a name and parameters.
            indentation = STEP;
        }
        datum(printer, next, shape == Shape::Body { names: Some(index) });
    }
}

/// Whether the second argument of a call could be a list of parameters.
fn may_define(printer: &Printer<'_>, call: &Node, second: &Node) -> bool {
    let is_name = |part: &Node| matches!(part.kind, Kind::Callee | Kind::Bare | Kind::Open | Kind::Close);
    let is_choice = call.children.iter().any(|part| part.kind == Kind::Callee && printer.text_of(part) == b"if");
    second.kind == Kind::Brackets && second.tokens().all(|part| is_name(part) || part.kind.is_trivia()) && !is_choice
}
