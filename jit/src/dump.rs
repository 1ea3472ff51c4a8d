//! `--dump-ir` and `--dump-asm`.

use std::fmt::{self, Write};
use std::io::Write as _;

use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::ir::{Block, Function, Inst, InstructionData, SourceLoc, Value};
use cranelift_codegen::write::{FuncWriter, PlainWriter, decorate_function};
use shino_runtime::jit::{Lambda, Position, Unit, Vm};

use crate::translate::Translation;

/// The functions that a dump is wanted of.
#[derive(Clone, Default, PartialEq)]
pub enum Selection {
    #[default]
    None,
    All,
    Named(String),
}

impl Selection {
    pub fn includes_name(&self, name: &str) -> bool {
        *self == Self::All || matches!(self, Self::Named(wanted) if wanted == name)
    }

    pub fn includes(&self, lambda: &Lambda) -> bool {
        match self {
            Self::None => false,
            // The library's own code is shown only when it is asked for by name.
            Self::All => lambda.definition.position.is_some(),
            Self::Named(name) => *name == lambda.label(),
        }
    }
}

#[derive(Clone, Default)]
pub struct Dump {
    pub ir: Selection,
    pub assembly: Selection,
}

pub(crate) struct Wanted {
    pub ir: bool,
    pub assembly: bool,
}

impl Dump {
    pub fn is_wanted(&self) -> bool {
        self.ir != Selection::None || self.assembly != Selection::None
    }

    pub(crate) fn of(&self, unit: &Unit) -> Wanted {
        Wanted { ir: self.ir.includes(&unit.lambda), assembly: self.assembly.includes(&unit.lambda) }
    }
}

/// The list that starts at a position, as far as it goes on its line. For a command or an operator, the whole line.
pub(crate) fn source_form(vm: &Vm, position: Position) -> String {
    let Some(place) = vm.sources.locate(position) else { return String::new() };
    let (text, mut depth) = (&place.line_text[place.offset..], 0);
    let closes = |(_, c): &(usize, char)| {
        depth += i32::from(*c == '(') - i32::from(*c == ')');
        depth == 0
    };
    let list = || text.char_indices().find(closes).map_or(text, |(at, _)| &text[..=at]);
    let form = text.starts_with('(').then(list).unwrap_or(place.line_text.trim());
    format!("{}:{}  {}", place.line, place.column, form.chars().take(72).collect::<String>())
}

struct Annotator<'a> {
    translation: &'a Translation,
    shown: SourceLoc,
}

impl FuncWriter for Annotator<'_> {
    fn write_block_header(
        &mut self,
        out: &mut dyn Write,
        function: &Function,
        block: Block,
        indent: usize,
    ) -> fmt::Result {
        PlainWriter.write_block_header(out, function, block, indent.min(4))
    }

    fn write_instruction(
        &mut self,
        out: &mut dyn Write,
        function: &Function,
        _aliases: &SecondaryMap<Value, Vec<Value>>,
        instruction: Inst,
        _indent: usize,
    ) -> fmt::Result {
        let place = function.srcloc(instruction);
        if std::mem::replace(&mut self.shown, place) != place
            && let Some(note) = self.translation.notes.get(place.bits() as usize)
        {
            writeln!(out, "    ;; {note}")?;
        }
        write!(out, "    {}", function.dfg.display_inst(instruction))?;
        if let InstructionData::Call { func_ref, .. } = function.dfg.insts[instruction]
            && let Some((_, name)) = self.translation.callees.iter().find(|(callee, _)| *callee == func_ref)
        {
            write!(out, "  ;; {name}")?;
        }
        writeln!(out)
    }
}

pub(crate) fn annotated(translation: &Translation) -> String {
    let mut text = String::new();
    let _ = decorate_function(
        &mut Annotator { translation, shown: SourceLoc::default() },
        &mut text,
        &translation.function,
    );
    text
}

/// Gives whether there was anything to print.
pub(crate) fn print(name: &str, place: &str, ir: Option<String>, assembly: Option<&str>) -> bool {
    let parts = [("IR", ir.as_deref()), ("machine code", assembly)];
    for (what, text) in parts.iter().filter_map(|(what, text)| Some((what, (*text)?))) {
        let _ = writeln!(std::io::stderr(), ";; {what} of {name} at {place}\n{text}");
    }
    ir.is_some() || assembly.is_some()
}
