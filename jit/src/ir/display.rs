//! The IR as text. Values and blocks are numbered in the order that they appear, and no address is shown.

use std::fmt::Write;

use foldhash::HashMap;
use shino_runtime::jit::{Slot, Types};

use super::{Block, Callee, Cfg, Function, LambdaId, Layout, Object, Op, Place, Repr, State, Value};

struct Printer<'a> {
    function: &'a Function,
    cfg: Cfg,
    numbers: HashMap<Value, usize>,
    states: Vec<State>,
}

impl Function {
    pub fn listing(&self) -> String {
        let mut printer =
            Printer { function: self, cfg: Cfg::of(self), numbers: HashMap::default(), states: Vec::new() };
        let blocks = printer.cfg.order.iter().map(|&block| &self.blocks[block]);
        let results = blocks.flat_map(|block| block.params.iter().chain(&block.insts));
        printer.numbers = results.copied().filter(|&value| self[value].repr != Repr::None).zip(0..).collect();
        let mut text = String::new();
        for block in printer.cfg.order.clone() {
            printer.block(block, &mut text);
        }
        text
    }

    /// The operation's name, with what it says beside its operands.
    pub fn describe(&self, op: Op) -> String {
        let lambda = |id: LambdaId| self.lambdas[id].label();
        match op {
            Op::Param => "param".into(),
            Op::Constant(word) => self.data[&word].brief(),
            Op::RawConstant(word) if word >> 16 == 0 => format!("#{word}"),
            Op::RawConstant(_) => "#address".into(),
            Op::FloatConstant(bits) => format!("#{:?}", f64::from_bits(bits)),
            Op::LayoutConstant(layout) => format!("#{}", layout_name(layout)),
            Op::Argument(index) | Op::FloatArgument(index) => format!("argument {index}"),
            Op::Closure => "closure".into(),
            Op::Guard(types) => format!("guard {}", types_name(types)),
            Op::GuardLambda(id) => format!("guard-lambda {}", lambda(id)),
            Op::GuardIndex => "guard-index".into(),
            Op::GuardRange(low, high) => format!("guard-range {low}..{high}"),
            Op::GuardLayout(layout) => format!("guard-layout {}", layout_name(layout)),
            Op::Check(wanted) => format!("check {wanted}"),
            Op::Safepoint => "safepoint".into(),
            Op::Refine(types) => format!("refine {}", types_name(types)),
            Op::Pin | Op::PinAddress => "pin".into(),
            Op::HasType(types) => format!("has-type {}", types_name(types)),
            Op::IsLambda(id) => format!("is-lambda {}", lambda(id)),
            Op::HasLayout(layout) => format!("has-layout {}", layout_name(layout)),
            Op::HasBits(bits) => format!("has-bits {bits}"),
            Op::IsWord(word) => format!("is-word {word}"),
            Op::Compare(condition) => kebab(condition),
            Op::FloatCompare(condition) => format!("float-{}", kebab(condition)),
            Op::SameText => "same-text".into(),
            Op::Select => "select".into(),
            Op::Int(op) => kebab(op),
            Op::Float(op) => format!("float-{}", kebab(op)),
            Op::ToFloat => "to-float".into(),
            Op::ToInt => "to-int".into(),
            Op::Tag => "tag".into(),
            Op::FromBits => "from-bits".into(),
            Op::Box => "box".into(),
            Op::Number => "number".into(),
            Op::IntPart => "int-part".into(),
            Op::Returned => "returned".into(),
            Op::Load(place) => format!("load {}", place_name(place)),
            Op::Store(place) => format!("store {}", place_name(place)),
            Op::Swap(place) => format!("swap {}", place_name(place)),
            Op::New(Object::Cell) => "new cell".into(),
            Op::New(Object::Reference) => "new reference".into(),
            Op::New(Object::Copy) => "new copy".into(),
            Op::New(Object::Collected) => "new collected".into(),
            Op::StartList => "start-list".into(),
            Op::Append => "append".into(),
            Op::FinishList => "finish-list".into(),
            Op::New(Object::Vector) => "new vector".into(),
            Op::New(Object::FloatVector) => "new float-vector".into(),
            Op::New(Object::Record(shape)) => format!("new {shape:?}"),
            Op::New(Object::Closure(id)) => format!("new closure {}", lambda(id)),
            Op::Push => "push".into(),
            Op::PushFloat => "push-float".into(),
            Op::NextKey => "next-key".into(),
            Op::EntryValue => "entry-value".into(),
            Op::MaySpellNumber => "may-spell-number".into(),
            Op::AsciiLength => "ascii-length".into(),
            Op::TextBytes => "text-bytes".into(),
            Op::Character => "character".into(),
            Op::Helper(helper) => format!("helper {}", helper.name()),
            Op::Call { callee: Callee::Primitive(primitive), .. } => format!("call-primitive {}", primitive.0.name),
            Op::Call { callee: Callee::Lambda(id, _), .. } => format!("call {}", lambda(id)),
            Op::Call { callee: Callee::Unknown, .. } => "call-unknown".into(),
            Op::Call { callee: Callee::Splicing, .. } => "call-splicing".into(),
            Op::Status => "status".into(),
            Op::Retain(_) => "retain".into(),
            Op::Release(_) => "release".into(),
            Op::Jump(_) => "jump".into(),
            Op::Branch(..) => "branch".into(),
            Op::Return => "return".into(),
            Op::ReturnFloat => "return-float".into(),
            Op::Exit => "exit".into(),
        }
    }
}

impl Printer<'_> {
    fn block(&mut self, block: Block, text: &mut String) {
        let data = &self.function.blocks[block];
        let params: Vec<_> = data.params.iter().map(|&param| self.declaration(param)).collect();
        let params = if params.is_empty() { String::new() } else { format!("({})", params.join(", ")) };
        let remark = match (self.cfg.is_loop_header(block), data.is_cold) {
            (true, _) => " loop",
            (_, true) => " cold",
            _ => "",
        };
        let _ = writeln!(text, "{}{params}:{remark}", self.label(block));
        for &inst in &data.insts {
            self.inst(inst, text);
        }
    }

    fn inst(&mut self, value: Value, text: &mut String) {
        let inst = &self.function[value];
        let mut line = String::new();
        if inst.repr != Repr::None {
            let _ = write!(line, "{} = ", self.declaration(value));
        }
        line += &self.function.describe(inst.op);
        let args = self.list(&inst.args);
        let _ = match inst.op {
            Op::Jump(target) if !args.is_empty() => write!(line, " {}({args})", self.label(target)),
            Op::Jump(target) => write!(line, " {}", self.label(target)),
            Op::Branch(if_true, if_false) => write!(line, " {args}, {}, {}", self.label(if_true), self.label(if_false)),
            _ if args.is_empty() => Ok(()),
            _ => write!(line, " {args}"),
        };
        if let Some(exit) = &inst.exit {
            if !self.states.contains(&exit.state) {
                self.states.push(exit.state);
                let _ = writeln!(text, "    s{}: {}", self.states.len() - 1, self.state(exit.state));
            }
            let number = self.states.iter().position(|&known| known == exit.state).unwrap_or_default();
            let _ = write!(line, " [s{number}, {}", exit.reason.name());
            if !exit.owned.is_empty() {
                let _ = write!(line, ", releases {}", self.list(&exit.owned));
            }
            line.push(']');
        }
        let _ = writeln!(text, "    {line}");
    }

    /// Leaves out what is `()` or a success, as most of a state is.
    fn state(&self, state: State) -> String {
        let state = &self.function.states[state];
        let frames = state.snapshot.frames.iter().map(|frame| format!("{}@{}", frame.lambda.label(), frame.pc));
        let mut text = frames.collect::<Vec<_>>().join(" > ");
        for (slot, &value) in state.snapshot.slots().zip(&state.values) {
            let operand = self.operand(value);
            let _ = match slot {
                _ if operand == "()" => Ok(()),
                Slot::Status if operand == "0" => Ok(()),
                Slot::Status => write!(text, " status={operand}"),
                Slot::Result => write!(text, " result={operand}"),
                Slot::Variable(name) => write!(text, " ${name}={operand}"),
                Slot::Register(register) => write!(text, " r{register}={operand}"),
            };
        }
        text
    }

    fn label(&self, block: Block) -> String {
        format!("b{}", self.cfg.order.iter().position(|&known| known == block).unwrap_or_default())
    }

    fn declaration(&self, value: Value) -> String {
        let kind = match self.function[value].repr {
            Repr::Tagged => types_name(self.function[value].types),
            Repr::Float => "f64".into(),
            Repr::Raw | Repr::None => "raw".into(),
        };
        format!("{}: {kind}", self.operand(value))
    }

    fn operand(&self, value: Value) -> String {
        let inst = &self.function[value];
        match self.numbers.get(&value) {
            Some(number) => format!("v{number}"),
            None if inst.op.is_constant() => self.function.describe(inst.op),
            None => format!("{}({})", self.function.describe(inst.op), self.list(&inst.args)),
        }
    }

    fn list(&self, values: &[Value]) -> String {
        values.iter().map(|&value| self.operand(value)).collect::<Vec<_>>().join(", ")
    }
}

fn types_name(types: Types) -> String {
    match types {
        Types::ANY => "any".into(),
        Types::VALUE => "value".into(),
        Types::NONE => "never".into(),
        _ if (Types::VALUE - types).members().count() <= 3 => format!("not {:?}", Types::VALUE - types),
        _ => format!("{types:?}"),
    }
}

fn layout_name(layout: Layout) -> String {
    match layout {
        Layout::Items => "items".into(),
        Layout::FloatItems => "float-items".into(),
        Layout::Record(shape) => format!("{shape:?}"),
        Layout::Table => "table".into(),
    }
}

fn place_name(place: Place) -> String {
    match place {
        Place::Variable(name, _) => format!("${name}"),
        Place::Register(register) => format!("r{register}"),
        Place::Capture(index) => format!("capture.{index}"),
        Place::Field(index) | Place::FloatField(index) => format!("field.{index}"),
        Place::Item(_) | Place::ObjectItem(_) | Place::IntItem | Place::FloatItem(_) => "item".into(),
        Place::VectorLayout | Place::DictLayout => "layout".into(),
        Place::Head => "head".into(),
        Place::Rest => "rest".into(),
        Place::Link => "link".into(),
        Place::Referent => "referent".into(),
        Place::Function => "function".into(),
        Place::Length => "length".into(),
        Place::Items => "items".into(),
        Place::Fields => "fields".into(),
        Place::Byte => "byte".into(),
    }
}

/// `ShiftLeft` as `shift-left`.
fn kebab(variant: impl std::fmt::Debug) -> String {
    let mut text = String::new();
    for c in format!("{variant:?}").chars() {
        if c.is_uppercase() && !text.is_empty() {
            text.push('-');
        }
        text.push(c.to_ascii_lowercase());
    }
    text
}
