//! Loop headers and back edges.
//!
//! A header first assumes that nothing changes in its loop. Each back edge that shows otherwise changes the loop's
//! plan, and the unit is translated again.

use std::collections::{BTreeMap, BTreeSet};
use std::mem::{Discriminant, discriminant};
use std::rc::Rc;

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self, InstBuilder};
use foldhash::HashMap;
use shino_runtime::jit::abi::depth_limit_address;
use shino_runtime::jit::layout::{INT_MAX, INT_MIN, NIL};
use shino_runtime::jit::{Code, ExitReason, Instruction, LoopSite, Op, Pc, Register, Types};

use super::emit::{TRUSTED, WORD_BYTES};
use super::flow::Shape;
use super::hoisting::Hoist;
use super::state::{Field, Held, Place, Range, Val};
use super::{Ended, Flow, Translator};

/// The most instructions of IR in a loop whose first round is translated apart.
const PEELABLE: usize = 400;
/// The most rounds of a loop that has no safepoint.
const BRIEF_ROUNDS: i64 = 1 << 20;

#[derive(Clone, Default)]
struct Plan {
    hoists: Vec<Hoist>,
    /// The places of the vectors whose length and address are loaded before an innermost loop.
    vectors: BTreeSet<Place>,
    /// The first round comes before the header, which so starts with what a round finds out.
    peels: bool,
    /// The `Hidden` places of the bindings that the loop needs in their slots.
    in_slots: BTreeSet<Place>,
    /// Slots, and kinds of field, that some back edge knows nothing of.
    forgotten: BTreeSet<Place>,
    forgotten_fields: Vec<Discriminant<Field>>,
    /// What back edges bring, and whether it differs from what the header had.
    shapes: BTreeMap<Place, (Shape, bool)>,
}

/// A loop, by the calls that were inlined on the way to it.
type LoopKey = Vec<(*const Code, Pc)>;

#[derive(Default)]
pub struct Plans {
    plans: HashMap<LoopKey, Plan>,
    has_widened: bool,
    has_narrowed: bool,
}

impl Plans {
    /// Ends a pass, and gives whether it needed no change of plan.
    pub fn settle(&mut self) -> bool {
        if self.has_narrowed {
            // They were learnt from types that are now known to be narrower.
            self.plans.values_mut().for_each(|plan| (plan.shapes, plan.forgotten) = Default::default());
        }
        !(std::mem::take(&mut self.has_narrowed) | std::mem::take(&mut self.has_widened))
    }
}

pub struct Header {
    pub pc: Pc,
    key: LoopKey,
    block: ir::Block,
    shapes: BTreeMap<Place, Shape>,
    /// What was known on the way in, and just inside.
    pub entry: BTreeMap<Place, Held>,
    pub inside: BTreeMap<Place, Held>,
    extent: Extent,
}

/// How much of each the unit has.
#[derive(Clone, Copy)]
struct Extent {
    instructions: usize,
    values: usize,
    loops: usize,
    calls: usize,
}

/// Jumps to a bound that is likely to hold for good, so that a counter does not take a pass for each step.
fn widened(before: Range, after: Range) -> Range {
    let low = [before.low, 0, -1].into_iter().find(|&low| low <= after.low).unwrap_or(INT_MIN);
    Range { low, high: if after.high > before.high { INT_MAX } else { before.high } }
}

impl Translator<'_> {
    /// Takes over the registers of the interpreter's frame.
    pub fn take_registers(&mut self, first: ir::Value, count: Register) {
        let nil = self.constant(NIL);
        for register in 0..count {
            let word = self.load(first, register as i32 * WORD_BYTES);
            self.store(nil, first, register as i32 * WORD_BYTES);
            let is_carried = (register as usize) < self.unit.code.carried.len();
            let val = Val::word(word, if is_carried { Types::ANY } else { Types::VALUE });
            self.state.places.insert(Place::Register(0, register), Held::owned(val));
        }
    }

    /// Drops what is of no use at a header: spare registers, and the last value of a `for`'s variable.
    fn drop_dead_values(&mut self, site: &LoopSite) {
        let frame = self.frames.len() - 1;
        let is_spare =
            |place, _| matches!(place, Place::Register(of, register) if of == frame && register >= site.registers);
        self.state.matching(is_spare).into_iter().chain([Place::Flag]).for_each(|place| self.discard(place));
        let variable = match &self.frame().code.instructions[site.span.start as usize..] {
            [Instruction { op: Op::Next, dst, .. }, ..] => dst.variable(),
            [Instruction { op: Op::Less, .. }, Instruction { op: Op::Rebind, dst, .. }, ..] if site.is_for => {
                dst.variable()
            }
            _ => None,
        };
        variable.into_iter().for_each(|name| self.rebind(name, Held::lent(Val::int_constant(0))));
    }

    /// Stops knowing what is in these slots and fields.
    fn forget(&mut self, is_forgotten: impl Fn(Place) -> bool) {
        self.write_back(|place, _| is_forgotten(place));
        self.state
            .places
            .retain(|&place, _| !(matches!(place, Place::Slot(_) | Place::Field(..)) && is_forgotten(place)));
    }

    pub fn enter_loop(&mut self, site: &LoopSite) -> Flow {
        if self.frame().first_round.is_some() {
            return Ok(());
        }
        let key: LoopKey = self.frames.iter().map(|frame| (Rc::as_ptr(&frame.code), frame.pc)).collect();
        let plan = self.plans.plans.entry(key.clone()).or_default().clone();
        if plan.peels {
            self.peel(site)?;
        }
        self.drop_dead_values(site);
        self.materialise_all(&plan.in_slots);
        for hoist in &plan.hoists {
            if !plan.forgotten.contains(&self.operand_place(hoist.operand)) {
                self.hoist(hoist)?;
            }
        }
        for vector in plan
            .vectors
            .iter()
            .map(|&place| self.state.val(place))
            .filter(|val| val.types == Types::VECTOR)
            .collect::<Vec<_>>()
        {
            self.vector_length(vector);
            self.vector_items(vector);
        }
        let shape_of = |place, held: Held| match plan.shapes.get(&place) {
            Some(&(back, varies)) => Shape::of(held).join(Shape {
                same: (!varies).then_some(held.val),
                lambda: held.val.lambda.filter(|_| !varies),
                ..back
            }),
            None => Some(Shape::of(held)),
        };
        let unjoinable = self.state.matching(|place, held| shape_of(place, held).is_none());
        self.forget(|place| match place {
            Place::Field(_, field) => plan.forgotten_fields.contains(&discriminant(&field)),
            _ => plan.forgotten.contains(&place) || unjoinable.contains(&place),
        });
        let entry = self.state.places.clone();
        let shapes = entry.iter().filter_map(|(&place, &held)| Some((place, shape_of(place, held)?))).collect();

        self.loops += 1;
        let (block, extent) = (self.block(), self.extent());
        let inside = self.receive(block, &shapes);
        self.pass(block, &shapes);
        self.builder.switch_to_block(block);
        self.state.places = inside.clone();
        let pc = self.frame().pc;
        self.frame_mut().headers.push(Header { pc, key, block, shapes, entry, inside, extent });
        Ok(())
    }

    fn extent(&self) -> Extent {
        let dfg = &self.builder.func.dfg;
        Extent { instructions: dfg.num_insts(), values: dfg.num_values(), loops: self.loops, calls: self.calls }
    }

    /// Whether this is a `for` that only computes, for no more rounds than a vector has items. It is soon over, so a
    /// signal can wait for the safepoint around it.
    fn is_brief(&self, header: &Header, site: &LoopSite) -> bool {
        let test = &self.frame().code.instructions[header.pc as usize];
        let [start, end] =
            [test.a, test.b].map(|operand| header.entry.get(&self.operand_place(operand)).map(|held| held.val));
        let is_bounded = match (test.op, start, end) {
            (Op::Next, Some(sequence), _) => sequence.types == Types::VECTOR,
            (Op::Less, Some(start), Some(end)) => {
                start.range.low >= 0 && (end.range.high <= BRIEF_ROUNDS || self.lengths.contains(&end.repr))
            }
            _ => false,
        };
        site.is_for && is_bounded && (self.loops, self.calls) == (header.extent.loops, header.extent.calls)
    }

    /// Translates a loop's first round, and goes on where its back edges meet.
    fn peel(&mut self, site: &LoopSite) -> Flow {
        let inlined = self.inlined;
        self.frame_mut().first_round = Some(Vec::new());
        self.body(site.span.clone());
        self.inlined = inlined;
        self.frame_mut().pc = site.span.start;
        let edges = self.frame_mut().first_round.take().unwrap_or_default();
        self.merge(edges)
    }

    /// Whether a round has loaded from a closure that the loop leaves alone, or turned an integer into a float.
    fn is_worth_peeling(&self, header: &Header) -> bool {
        let Extent { instructions, values, loops, .. } = header.extent;
        let is_gain = |(&place, held): (&Place, &Held)| match (place, header.entry.get(&place)) {
            (Place::Field(base, Field::Capture(_) | Field::Content), None) => (base.as_u32() as usize) < values,
            (_, Some(before)) => before.val.types == Types::INT && held.val.types == Types::FLOAT,
            _ => false,
        };
        let code = &self.frame().code;
        // A first round has no headers, so it must hold no other loop: not even one that this pass did not reach.
        let is_innermost =
            |site: &LoopSite| code.loops.iter().filter(|other| site.span.contains(&other.span.start)).count() == 1;
        let has_one_loop = loops == self.loops
            && code.loops.iter().any(|site| {
                site.span.start == header.pc && site.span.len() < code.instructions.len() && is_innermost(site)
            });
        has_one_loop
            && self.builder.func.dfg.num_insts() - instructions <= PEELABLE
            && self.state.places.iter().any(is_gain)
    }

    pub fn back_edge(&mut self, back: &Instruction) -> Ended {
        let code = self.frame().code.clone();
        let site = &code.loops[back.index as usize];
        let Some(index) = self.frame().headers.iter().position(|header| header.pc == back.target) else {
            if self.frame().first_round.is_none() || site.span.end != self.frame().pc + 1 {
                return self.exit(ExitReason::LoopEnd);
            }
            let edge = self.suspend();
            self.frame_mut().first_round.get_or_insert_default().push(edge);
            return Ended;
        };
        let header = self.frame_mut().headers.swap_remove(index);
        self.drop_dead_values(site);
        if !self.is_brief(&header, site) {
            self.safepoint(back.target);
        }
        let mut plan = self.plans.plans.remove(&header.key).unwrap_or_default();
        self.narrow_plan(&header, &mut plan);
        if self.conform_to(&header, &mut plan) {
            self.pass(header.block, &header.shapes);
        } else {
            // This pass will be thrown away, but its block must end.
            self.builder.ins().trap(ir::TrapCode::unwrap_user(1));
            self.plans.has_widened = true;
        }
        self.plans.plans.insert(header.key.clone(), plan);
        self.frame_mut().headers.push(header);
        Ended
    }

    /// Exits to the header if a signal has lowered the depth limit.
    fn safepoint(&mut self, header: Pc) {
        let address = self.constant(depth_limit_address());
        // An ordinary load would be taken to give the same value in every round.
        let limit = self.builder.ins().atomic_load(I64, TRUSTED, address);
        let from = std::mem::replace(&mut self.frame_mut().pc, header);
        self.last_exit = None;
        self.guard(limit, ExitReason::Safepoint);
        self.frame_mut().pc = from;
    }

    /// Finds ways for the header to know more.
    fn narrow_plan(&mut self, header: &Header, plan: &mut Plan) {
        for (&place, held) in &self.state.places {
            let Some(known) = plan.hoists.iter_mut().find(|known| self.operand_place(known.operand) == place) else {
                let hoist = self.worth_hoisting(header, place, held.val);
                self.plans.has_narrowed |= hoist.is_some();
                plan.hoists.extend(hoist);
                continue;
            };
            if known.range != Range::ALL && held.val.range.low < 0 {
                // The loop does not keep it from going below zero, so the check would buy nothing.
                known.range = Range::ALL;
                self.plans.has_widened = true;
            }
        }
        if self.loops == header.extent.loops && self.calls == header.extent.calls {
            let is_indexed = |word| {
                self.state.places.contains_key(&Place::Field(word, Field::Items))
                    && !header.entry.contains_key(&Place::Field(word, Field::Items))
            };
            let is_steady =
                |place, held: Held| header.entry.get(&place).is_some_and(|before| before.val.repr == held.val.repr);
            for place in
                self.state.matching(|place, held| is_steady(place, held) && held.val.counted().is_some_and(is_indexed))
            {
                self.plans.has_widened |= !matches!(place, Place::Field(..)) && plan.vectors.insert(place);
            }
        }
        if !plan.peels && self.is_worth_peeling(header) {
            (plan.peels, self.plans.has_narrowed) = (true, true);
        }
    }

    /// Brings the state into the header's shape, or else widens the plan and gives `false`.
    fn conform_to(&mut self, header: &Header, plan: &mut Plan) -> bool {
        let is_hidden = |place| matches!(place, Place::Hidden(_));
        let newly_in_slots = self.state.matching(|place, _| is_hidden(place) && !header.shapes.contains_key(&place));
        let mut is_settled = newly_in_slots.is_empty();
        plan.in_slots.extend(newly_in_slots);
        self.materialise_all(&header.shapes.keys().copied().filter(|&place| is_hidden(place)).collect());
        self.forget(|place| !header.shapes.contains_key(&place));
        let is_stray = |place, _| matches!(place, Place::Register(..)) && !header.shapes.contains_key(&place);
        self.state.matching(is_stray).into_iter().for_each(|place| self.discard(place));

        for (&place, &shape) in &header.shapes {
            let held = self.state.places.get(&place).copied();
            let held = held.or(matches!(place, Place::Register(..)).then_some(Held::lent(Val::NIL)));
            match (held.and_then(|held| shape.join(Shape::of(held))), place) {
                (Some(joined), _) if joined == shape => continue,
                (_, Place::Field(_, field)) => plan.forgotten_fields.push(discriminant(&field)),
                (Some(joined), _) => {
                    let back = Shape { same: None, range: widened(shape.range, joined.range), lambda: None, ..joined };
                    plan.shapes.insert(place, (back, joined.same.is_none() || joined.same != shape.same));
                }
                (None, _) => _ = plan.forgotten.insert(place),
            }
            is_settled = false;
        }
        is_settled
    }
}
