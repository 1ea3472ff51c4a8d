//! The style of shell syntax: brackets and continued lines indent by one step.

use shino_runtime::reader::{Kind, Node};

use super::printer::{Breaks, Gap, Printer, STEP, Spacing};

/// Where a part stands.
#[derive(Clone, Copy)]
struct Context {
    /// The indentation of the first line of its command.
    outer: usize,
    /// It is inside `options`, whose lines end in a text of help.
    declares_options: bool,
}

pub fn script(printer: &mut Printer<'_>, tree: &Node) {
    for gap in Gap::all_in(tree) {
        printer.gap(gap, between_commands(printer, gap, 0));
        gap.next.inspect(|node| part(printer, node, Context { outer: 0, declares_options: false }));
    }
}

fn part(printer: &mut Printer<'_>, node: &Node, context: Context) {
    match node.kind {
        Kind::Command => command(printer, node, context.declares_options),
        Kind::Word | Kind::Assignment => word(printer, node, context),
        Kind::Brackets => brackets(printer, node, context, false),
        _ => printer.copy(node),
    }
}

fn command(printer: &mut Printer<'_>, node: &Node, is_option: bool) {
    let declares_options = node.children.first().is_some_and(|first| printer.text_of(first) == b"options");
    let context = Context { outer: printer.place.indentation, declares_options };
    let has_body = node.children.iter().any(|part| is_block(printer, part));
    for gap in Gap::all_in(node) {
        let Some(next) = gap.next else { return };
        let is_help =
            is_option && next.span.end == node.span.end && matches!(printer.text_of(next), [b'\'' | b'"', ..]);
        match gap.trivia {
            _ if gap.previous.is_none() => {}
            [only] if is_help && only.kind == Kind::Blank => printer.start_remark(),
            _ => printer.gap(gap, within_command(printer, gap, next, context.outer, has_body)),
        }
        part(printer, next, context);
    }
}

fn within_command(printer: &Printer<'_>, gap: Gap<'_>, next: &Node, outer: usize, has_body: bool) -> Spacing {
    // `else`, `catch` and `finally` go on a statement, as does a body.
    let body = if next.kind == Kind::Keyword { gap.previous } else { Some(next) };
    match body.filter(|body| is_block(printer, body)) {
        Some(body) if has_lines(printer, body) => Spacing { breaks: Breaks::Joined, ..Spacing::new(true, outer) },
        Some(_) if next.kind == Kind::Keyword => Spacing::new(true, outer),
        // The rest of a condition must stand out from the body below it.
        None if has_body && gap.previous.into_iter().chain(gap.next).any(|it| it.kind == Kind::Command) => {
            Spacing::new(has_blank(printer, gap), outer + 2 * STEP)
        }
        _ => Spacing::new(has_blank(printer, gap), outer + STEP),
    }
}

fn word(printer: &mut Printer<'_>, node: &Node, context: Context) {
    // Whether braces in a word are alternatives depends on the blanks between them.
    if node.children.iter().any(|part| part.kind == Kind::Bare && printer.text_of(part).contains(&b'{')) {
        return printer.copy(node);
    }
    for gap in Gap::all_in(node) {
        let Some(next) = gap.next else { return };
        match gap.trivia {
            [] => {}
            // Indenting the rest of a word would split it.
            _ if node.kind == Kind::Word => gap.trivia.iter().for_each(|continuation| printer.copy(continuation)),
            _ => printer.gap(gap, Spacing::new(true, context.outer + STEP)),
        }
        if next.kind == Kind::Brackets {
            // `$((a))` would be sh's arithmetic.
            let is_padded = gap.follows(Kind::Sigil) && needs_padding(printer, next);
            brackets(printer, next, Context { outer: printer.place.indentation, ..context }, is_padded);
        } else {
            part(printer, next, context);
        }
    }
}

fn needs_padding(printer: &Printer<'_>, parentheses: &Node) -> bool {
    let inside = printer.text_of(parentheses)[1..].trim_ascii_start();
    let first_word = Gap::all_in(parentheses).nth(1).and_then(|gap| gap.next?.children.first());
    let closer = Gap::all_in(parentheses).find(|gap| gap.precedes(Kind::Close));
    inside.starts_with(b"(")
        && first_word.map(|word| word.span.end) == closer.and_then(|gap| Some(gap.previous?.span.end))
}

fn brackets(printer: &mut Printer<'_>, node: &Node, context: Context, is_padded: bool) {
    let (is_block, outer, inner) = (is_block(printer, node), context.outer, context.outer + STEP);
    let breaks = if is_block && has_lines(printer, node) { Breaks::Forced } else { Breaks::Kept };
    for gap in Gap::all_in(node) {
        let Some(next) = gap.next else { return };
        let blank = is_padded || is_block || (gap.has(Kind::Continuation) && !gap.has(Kind::Newline));
        let spacing = match (gap.follows(Kind::Open), gap.precedes(Kind::Close)) {
            _ if gap.previous.is_none() => Spacing::new(false, outer),
            // As a word, `{}` is text and `{ }` is a block.
            (true, true) => Spacing { indentation: outer, ..Spacing::new(blank && !gap.trivia.is_empty(), inner) },
            (true, false) => Spacing { breaks, ..Spacing::new(blank, inner) },
            (false, true) => Spacing { breaks, indentation: outer, ..Spacing::new(blank, inner) },
            (false, false) => between_commands(printer, gap, inner),
        };
        printer.gap(gap, spacing);
        part(printer, next, Context { outer: inner, ..context });
    }
}

fn between_commands(printer: &Printer<'_>, gap: Gap<'_>, indentation: usize) -> Spacing {
    let awaits_operand = gap.previous.is_some_and(|last| last.kind == Kind::Operator && printer.text_of(last) != b"&");
    let is_continued = gap.previous.is_some() && gap.next.is_some() && !gap.has(Kind::Newline);
    let goes_on = awaits_operand || gap.precedes(Kind::Operator) || is_continued;
    let breaks = if is_continued && gap.precedes(Kind::Semicolon) { Breaks::Joined } else { Breaks::Kept };
    Spacing { breaks, ..Spacing::new(has_blank(printer, gap), if goes_on { indentation + STEP } else { indentation }) }
}

fn has_blank(printer: &Printer<'_>, gap: Gap<'_>) -> bool {
    // `$a > $b` compares, and `$a >$b` redirects.
    let redirects =
        |node: &Node| node.kind == Kind::Operator && printer.text_of(node).iter().any(|byte| b"<>".contains(byte));
    if gap.precedes(Kind::Semicolon) {
        false
    } else if gap.previous.into_iter().chain(gap.next).any(redirects) {
        gap.trivia.first().is_some_and(|first| first.kind == Kind::Blank)
    } else {
        true
    }
}

fn is_block(printer: &Printer<'_>, node: &Node) -> bool {
    node.kind == Kind::Brackets && printer.text_of(node).starts_with(b"{")
}

fn has_lines(printer: &Printer<'_>, node: &Node) -> bool {
    printer.text_of(node).contains(&b'\n')
}
