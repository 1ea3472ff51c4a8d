//! Loop headers and back edges.
//!
//! A header first assumes that nothing changes in its loop. Each back edge that shows otherwise widens the loop's
//! plan, and the unit is translated again. A back edge that knows more than the header did moves the guard that
//! found it out in front of the loop, so the types of variables are mostly checked once.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self, InstBuilder};
use foldhash::HashMap;
use shino_runtime::bytecode::{Code, Lesson, LoopSite, Operand, Pc, Register};
use shino_runtime::lambda::Lambda;
use shino_runtime::native::abi::depth_limit_address;
use shino_runtime::native::{ExitReason, Speculation};
use shino_runtime::value::Types;
use shino_runtime::value::layout::{INT_MAX, INT_MIN, NIL};

use super::emit::{TRUSTED, WORD_BYTES};
use super::flow::Shape;
use super::state::{Held, Place, Range, Val};
use super::{Ended, Flow, Translator};

/// What is checked before a loop.
#[derive(Clone)]
struct Hoist {
    types: Types,
    lambda: Option<Rc<Lambda>>,
    /// The value is a text that spells an integer.
    is_parsed: bool,
}

#[derive(Clone, Default)]
struct Plan {
    hoists: Vec<(Operand, Hoist)>,
    /// The `Hidden` places of the bindings that the loop needs in their slots.
    in_slots: BTreeSet<Place>,
    /// Slots that some back edge knows nothing of.
    forgotten: BTreeSet<Place>,
    /// What back edges bring, and whether it differs from what the header had.
    shapes: BTreeMap<Place, (Shape, bool)>,
}

/// A loop, by the calls that were inlined on the way to it.
type LoopKey = Vec<(*const Code, Pc)>;

#[derive(Default)]
pub struct Plans {
    plans: HashMap<LoopKey, Plan>,
    has_widened: bool,
    has_hoisted: bool,
}

impl Plans {
    /// Ends a pass, and gives whether it needed no change of plan.
    pub fn settle(&mut self) -> bool {
        if self.has_hoisted {
            // They were learnt from types that are now known to be narrower.
            self.plans.values_mut().for_each(|plan| (plan.shapes, plan.forgotten) = Default::default());
        }
        !(std::mem::take(&mut self.has_hoisted) | std::mem::take(&mut self.has_widened))
    }
}

pub struct Header {
    pc: Pc,
    key: LoopKey,
    block: ir::Block,
    shapes: BTreeMap<Place, Shape>,
    /// What was known on the way in.
    entry: BTreeMap<Place, Held>,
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

    /// Drops the registers that are not in use at a header. All that they can hold is numbers.
    fn drop_unused_registers(&mut self, site_registers: Register) {
        let frame = self.frames.len() - 1;
        let unused = self.state.matching(
            |place, _| matches!(place, Place::Register(of, register) if of == frame && register >= site_registers),
        );
        unused.into_iter().chain([Place::Flag]).for_each(|place| self.discard(place));
    }

    fn forget_slots(&mut self, is_forgotten: impl Fn(Place) -> bool) {
        self.write_back(|place, _| is_forgotten(place));
        self.state.places.retain(|&place, _| !(matches!(place, Place::Slot(_)) && is_forgotten(place)));
    }

    pub fn enter_loop(&mut self, site: &LoopSite) -> Flow {
        let key: LoopKey = self.frames.iter().map(|frame| (Rc::as_ptr(&frame.code), frame.pc)).collect();
        let plan = self.plans.plans.entry(key.clone()).or_default().clone();
        self.drop_unused_registers(site.registers);
        self.materialise_all(&plan.in_slots);
        for (operand, hoist) in &plan.hoists {
            self.hoist(*operand, hoist, &plan)?;
        }
        let shape_of = |place, held| match plan.shapes.get(&place) {
            Some(&(back, varies)) => Shape::of(held).join(Shape {
                same: (!varies).then_some(held.val),
                lambda: held.val.lambda.filter(|_| !varies),
                ..back
            }),
            None => Some(Shape::of(held)),
        };
        let unjoinable = self.state.matching(|place, held| shape_of(place, held).is_none());
        self.forget_slots(|place| plan.forgotten.contains(&place) || unjoinable.contains(&place));
        let entry = self.state.places.clone();
        let shapes = entry.iter().filter_map(|(&place, &held)| Some((place, shape_of(place, held)?))).collect();

        let block = self.block();
        let places = self.receive(block, &shapes);
        self.pass(block, &shapes);
        self.builder.switch_to_block(block);
        self.state.places = places;
        let pc = self.frame().pc;
        self.frame_mut().headers.push(Header { pc, key, block, shapes, entry });
        Ok(())
    }

    fn hoist(&mut self, operand: Operand, hoist: &Hoist, plan: &Plan) -> Flow {
        let place = match operand {
            Operand::Variable(name) if plan.forgotten.contains(&self.state.place_of(name)) => return Ok(()),
            Operand::Variable(name) => self.load_variable(name),
            _ => Place::Register(self.frames.len() - 1, operand.register().unwrap_or_default()),
        };
        let reason = ExitReason::Hoisted(operand);
        self.last_exit = None;
        if !self.state.val(place).types.meets(hoist.types) {
            return Ok(());
        }
        self.expect(place, hoist.types, reason)?;
        if let Some(lambda) = &hoist.lambda {
            let lambda = self.depend_on(lambda);
            self.expect_closure(place, lambda, reason)?;
        }
        if hoist.is_parsed {
            self.parse_integer(place, reason)?;
        }
        Ok(())
    }

    /// What a back edge knows of a place that is worth checking on the way in, if it is likely to hold there too.
    fn worth_hoisting(&self, header: &Header, place: Place, val: Val) -> Option<(Operand, Hoist)> {
        let operand = match place {
            Place::Slot(name) => Operand::Variable(name),
            Place::Virtual(index) => Operand::Variable(self.state.bindings[index]),
            Place::Register(frame, register) if frame + 1 == self.frames.len() => Operand::Local(register),
            _ => return None,
        };
        let before = header.entry.get(&place).map_or(Val::new(val.repr, Types::ANY), |held| held.val);
        let is_invariant =
            header.shapes.get(&place).is_none_or(|shape| shape.same.is_some_and(|same| same.repr == val.repr));
        // A value that was known to be one of a few types is not expected to be any one of them.
        let narrows = Types::VALUE.within(before.types) && val.types != before.types && val.types != Types::NIL;
        let lambda =
            val.lambda.filter(|_| before.lambda.is_none() && is_invariant).map(|id| self.output.lambdas[id].clone());
        let is_parsed = val.parsed.is_some() && before.parsed.is_none() && is_invariant;
        let holds_now = match operand {
            Operand::Variable(name) if !self.state.bindings.contains(&name) => name.raw().types().within(val.types),
            Operand::Variable(name) => self.state.place_of(name) == place,
            _ => true,
        };
        let is_ruled_out = self.unit.speculation == Speculation::None
            || self.frame().code.has_learned(Lesson::Unhoistable(header.pc, operand));
        ((narrows || lambda.is_some() || is_parsed) && holds_now && !is_ruled_out)
            .then_some((operand, Hoist { types: val.types, lambda, is_parsed }))
    }

    pub fn back_edge(&mut self, target: Pc) -> Ended {
        let Some(index) = self.frame().headers.iter().position(|header| header.pc == target) else {
            return self.exit(ExitReason::LoopEnd);
        };
        let header = self.frame_mut().headers.swap_remove(index);
        let code = self.frame().code.clone();
        self.drop_unused_registers(
            code.loops.iter().find(|site| site.span.start == target).map_or(0, |site| site.registers),
        );
        self.safepoint(target);
        let is_settled = self.conform_to(&header);
        if is_settled {
            self.pass(header.block, &header.shapes);
        } else {
            // This pass will be thrown away, but its block must end.
            self.builder.ins().trap(ir::TrapCode::unwrap_user(1));
        }
        self.plans.has_widened |= !is_settled;
        self.frame_mut().headers.push(header);
        Ended
    }

    /// Exits to the header if a signal has lowered the depth limit.
    fn safepoint(&mut self, header: Pc) {
        let address = self.constant(depth_limit_address());
        // An ordinary load would be taken to give the same value in every round.
        let limit = self.builder.ins().atomic_load(I64, TRUSTED, address);
        let from = std::mem::replace(&mut self.frame_mut().pc, header);
        self.guard(limit, ExitReason::Safepoint);
        self.frame_mut().pc = from;
    }

    /// Brings the state into the header's shape, or else changes the plan and gives `false`.
    fn conform_to(&mut self, header: &Header) -> bool {
        let mut plan = self.plans.plans.remove(&header.key).unwrap_or_default();
        for (&place, held) in &self.state.places {
            if let Some((operand, hoist)) = self.worth_hoisting(header, place, held.val)
                && !plan.hoists.iter().any(|(known, _)| *known == operand)
            {
                plan.hoists.push((operand, hoist));
                self.plans.has_hoisted = true;
            }
        }
        let is_hidden = |place| matches!(place, Place::Hidden(_));
        let newly_in_slots = self.state.matching(|place, _| is_hidden(place) && !header.shapes.contains_key(&place));
        let mut is_settled = newly_in_slots.is_empty();
        plan.in_slots.extend(newly_in_slots);
        self.materialise_all(&header.shapes.keys().copied().filter(|&place| is_hidden(place)).collect());
        self.forget_slots(|place| !header.shapes.contains_key(&place));
        let frame = self.frames.len() - 1;
        let strays = self.state.matching(|place, _| {
            matches!(place, Place::Register(of, _) if of == frame) && !header.shapes.contains_key(&place)
        });
        strays.into_iter().for_each(|place| self.discard(place));

        for (&place, &shape) in &header.shapes {
            let held = self.state.places.get(&place).copied();
            let held = held.or(matches!(place, Place::Register(..)).then_some(Held::lent(Val::NIL)));
            match held.and_then(|held| shape.join(Shape::of(held))) {
                Some(joined) if joined == shape => continue,
                Some(joined) => {
                    let back = Shape { same: None, range: widened(shape.range, joined.range), lambda: None, ..joined };
                    let varies = joined.same.is_none() || joined.same != shape.same;
                    plan.shapes.insert(place, (back, varies));
                }
                None => _ = plan.forgotten.insert(place),
            }
            is_settled = false;
        }
        self.plans.plans.insert(header.key.clone(), plan);
        is_settled
    }
}
