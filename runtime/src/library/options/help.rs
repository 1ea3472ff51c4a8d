//! The text of `--help`.

use super::declaration::{Accepts, Declaration, Parameter, spelled};
use crate::library::elements::Elements;
use crate::library::width::text_width;
use crate::vm::interp::operations::is_empty;

fn with_value(name: &str, parameter: &Parameter) -> String {
    let words: Vec<_> =
        [name].into_iter().filter(|name| !name.is_empty()).chain(parameter.placeholder.as_deref()).collect();
    words.join(" ") + if parameter.repeats && parameter.is_operand() { "..." } else { "" }
}

pub fn usage(program: &str, declaration: &Declaration) -> String {
    let required = declaration.parameters.iter().filter(|option| !option.is_operand() && option.is_required);
    let mut words = vec![format!("Usage: {program} [OPTION...]")];
    words.extend(required.map(|option| with_value(option.title(), option)));
    words.extend(declaration.operands().map(|(_, operand)| match with_value("", operand) {
        word if operand.is_required => word,
        word => format!("[{word}]"),
    }));
    words.join(" ")
}

/// Long names line up, whether or not a short one comes before them.
fn indented(names: String) -> String {
    if names.starts_with("--") { format!("    {names}") } else { names }
}

fn explanation(parameter: &Parameter) -> String {
    let mut notes = Vec::new();
    if let Accepts::OneOf(choices) = &parameter.accepts {
        notes.push(format!("one of {}", choices.join(", ")));
    }
    if let Some(default) = parameter.default.as_ref().filter(|default| !is_empty(default)) {
        let words = Elements::of(default).map(|items| items.map(|item| spelled(&item)).collect::<Vec<_>>().join(" "));
        notes.push(format!("default: {}", words.unwrap_or_else(|_| spelled(default))));
    }
    if !parameter.is_operand() {
        notes.extend(parameter.is_required.then(|| "required".into()));
        notes.extend(parameter.repeats.then(|| "may repeat".into()));
    }
    if notes.is_empty() { parameter.help.clone() } else { format!("{} ({})", parameter.help, notes.join("; ")) }
}

pub fn page(program: &str, declaration: &Declaration) -> String {
    let row =
        |parameter: &Parameter| (indented(with_value(&parameter.names.join(", "), parameter)), explanation(parameter));
    let operands: Vec<_> = declaration.operands().map(|(_, operand)| row(operand)).collect();
    let mut options: Vec<_> = declaration.parameters.iter().filter(|it| !it.is_operand()).map(row).collect();
    options.push((indented(declaration.help_names().join(", ")), "Show this help".into()));
    let width = operands.iter().chain(&options).map(|(names, _)| text_width(names.as_bytes())).max().unwrap_or(0);

    let mut page = usage(program, declaration) + "\n";
    if !declaration.description.is_empty() {
        page += &format!("\n{}\n", declaration.description.trim());
    }
    for (title, rows) in [("Operands", operands), ("Options", options)] {
        if !rows.is_empty() {
            page += &format!("\n{title}:\n");
        }
        for (names, explanation) in rows {
            let padding = " ".repeat(width - text_width(names.as_bytes()));
            page += format!("  {names}{padding}  {}", explanation.trim()).trim_end();
            page.push('\n');
        }
    }
    page
}
