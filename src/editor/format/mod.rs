//! The formatter. It sets blanks and indentation, and leaves it to the writer where a line ends.
//!
//! `shell` and `core` decide what goes between two parts of the concrete tree, and `printer` writes it.

mod core;
mod encoding;
mod printer;
mod shell;

use shino_runtime::Vm;
use shino_runtime::reader::{Form, Reading, Syntax, SyntaxError};
use shino_runtime::source::{self, Source};
use shino_runtime::value::Style;

use self::encoding::Encoding;
use self::printer::Printer;

/// A script in the one style, with its own encoding and line ends. An error's offset is into the decoded text.
pub fn formatted(vm: &Vm, text: &[u8], syntax: Option<Syntax>) -> Result<Vec<u8>, SyntaxError> {
    let encoding = Encoding::of(text).ok_or_else(|| SyntaxError::new(0, "this UTF-16 or UTF-32 text is damaged"))?;
    let source = Source::apart(source::decode(text.to_vec()));
    let Reading { forms, errors, tree } = vm.read_losslessly(&source, syntax);
    if let Some(first) = errors.into_iter().next() {
        return Err(first);
    }
    let mut printer = Printer::new(&source.text);
    match Syntax::for_text(syntax, &source.text) {
        Syntax::Core => core::script(&mut printer, &tree),
        Syntax::Shell => shell::script(&mut printer, &tree),
    }
    let result = encoding.encode(&printer.finish());

    // In a few odd places a blank changes what is read, so the result is checked.
    let again = vm.read_losslessly(&Source::unplaced(source::decode(result.clone())), syntax);
    let differs = |index: &usize| forms.get(*index).map(shown) != again.forms.get(*index).map(shown);
    match (0..=forms.len()).find(differs).or(again.errors.first().map(|_| 0)) {
        None => Ok(result),
        Some(index) => {
            let offset = forms.get(index).and_then(|form| source.offset_of(form.position?)).unwrap_or(0);
            Err(SyntaxError::new(offset, "with regular blanks, this would mean something else").help(
                "quote the word that depends on a blank or on the lack of one, or remove an empty line before #!",
            ))
        }
    }
}

fn shown(form: &Form) -> Vec<u8> {
    let mut text = Vec::new();
    form.tree.show(Style::Readable, usize::MAX, &mut text);
    text
}
