//! What the `--dump-…` flags print of compiled code.

use std::fmt::{self, Write};
use std::io::Write as _;

use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::ir::{Block, Function, Inst, InstructionData, Value};
use cranelift_codegen::write::{FuncWriter, PlainWriter, decorate_function};
use shino_runtime::jit::{Lambda, Position, Vm};

use crate::ir::{self, Origin};
use crate::lower::Lowered;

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
    pub ssa: Selection,
    pub passes: Selection,
    pub ir: Selection,
    pub assembly: Selection,
}

impl Dump {
    pub fn is_wanted(&self) -> bool {
        [&self.ssa, &self.passes, &self.ir, &self.assembly].iter().any(|selection| **selection != Selection::None)
    }
}

/// The list that starts at a position, as far as it goes on its line. For a command or an operator, the whole line.
fn source_form(vm: &Vm, position: Position) -> String {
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
    lowered: &'a Lowered,
    /// The source form of each of its origins.
    notes: Vec<Option<String>>,
    shown: Option<String>,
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
        if let Some(Some(note)) = self.notes.get(function.srcloc(instruction).bits() as usize)
            && self.shown.replace(note.clone()).as_ref() != Some(note)
        {
            writeln!(out, "    ;; {note}")?;
        }
        write!(out, "    {}", function.dfg.display_inst(instruction))?;
        if let InstructionData::Call { func_ref, .. } = function.dfg.insts[instruction]
            && let Some((_, name)) = self.lowered.callees.iter().find(|(callee, _)| *callee == func_ref)
        {
            write!(out, "  ;; {name}")?;
        }
        writeln!(out)
    }
}

/// Cranelift's IR, with the source form before the instructions that were made for it.
pub(crate) fn annotated(vm: &Vm, ssa: &ir::Function, lowered: &Lowered) -> String {
    let note = |origin: &Origin| {
        let position = ssa.codes[origin.code].1.instructions[origin.pc as usize].position;
        position.map(|position| source_form(vm, position))
    };
    let notes = lowered.origins.iter().map(note).collect();
    let mut text = String::new();
    let _ = decorate_function(&mut Annotator { lowered, notes, shown: None }, &mut text, &lowered.function);
    text
}

pub(crate) fn print(what: &str, name: &str, place: &str, text: &str) {
    let _ = writeln!(std::io::stderr(), ";; {what} of {name} at {place}\n{text}");
}
