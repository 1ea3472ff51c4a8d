//! Branches, and the joining of states where paths meet.

use std::collections::{BTreeMap, BTreeSet};

use cranelift_codegen::ir;
use cranelift_codegen::ir::types::{F64, I64};
use shino_runtime::jit::{Code, ExitReason, Instruction, Op, Operand, Pc, Types};

use super::state::{Held, Hold, LambdaId, Place, Range, Repr, State, Val};
use super::{Ended, Flow, Translator};

/// A path that waits to go on in a block that is still empty.
pub struct Edge {
    block: ir::Block,
    state: State,
    is_cold: bool,
}

/// What is true of a place on every path to a join.
#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Shape {
    /// `None` if the paths bring different values, which then arrive as block parameters.
    pub same: Option<Val>,
    pub types: Types,
    pub range: Range,
    pub lambda: Option<LambdaId>,
    pub hold: Hold,
}

impl Shape {
    pub fn of(Held { val, hold }: Held) -> Self {
        // Only a word that may be counted can be owned; an unboxed float becomes one if it has to be boxed.
        let hold = if hold == Hold::Owned && val.counted().is_none() { Hold::Lent } else { hold };
        Self { same: Some(val), types: val.types, range: val.range, lambda: val.lambda, hold }
    }

    fn has_range(self) -> bool {
        self.types.meets(Types::INT) || self.same.is_some_and(|same| same.parsed.is_some())
    }

    fn is_unboxed(self) -> bool {
        self.types.within(Types::NUMBER) && self.types.meets(Types::FLOAT)
    }

    /// `None` if the two are of a slot or a field, and it is best to forget what is in it.
    pub fn join(self, other: Self) -> Option<Self> {
        let types = self.types | other.types;
        let same = self.same.zip(other.same).filter(|(one, other)| one.repr == other.repr);
        let same = same.map(|(one, other)| {
            let agreed = |fact: Option<_>, other| fact.filter(|_| fact == other);
            Val { parsed: agreed(one.parsed, other.parsed), below: agreed(one.below, other.below), ..one }
        });
        let is_boxed = !types.within(Types::NUMBER) && (self.is_unboxed() || other.is_unboxed());
        let over_float = |shape: Self| {
            shape.hold == Hold::Unwritten { over_float: true }
                || (shape.hold == Hold::Stored && shape.types.meets(Types::FLOAT))
        };
        let hold = match (self.hold, other.hold) {
            (Hold::Cached, _) => same.map(|_| Hold::Cached)?,
            (Hold::Stored, Hold::Stored) if !is_boxed => Hold::Stored,
            (Hold::Stored | Hold::Unwritten { .. }, _) if !types.within(Types::NUMBER) => return None,
            (Hold::Stored | Hold::Unwritten { .. }, _) => {
                Hold::Unwritten { over_float: over_float(self) || over_float(other) }
            }
            (Hold::Lent, Hold::Lent) if !is_boxed => Hold::Lent,
            _ => Hold::Owned,
        };
        let range = match (self.has_range(), other.has_range()) {
            (true, false) => self.range,
            (false, true) => other.range,
            _ => self.range.union(other.range),
        };
        // A text's range goes with its parsed integer.
        let range =
            if types.meets(Types::TEXT) && same.is_none_or(|same| same.parsed.is_none()) { Range::ALL } else { range };
        Some(Self { same, types, range, lambda: self.lambda.filter(|_| self.lambda == other.lambda), hold })
    }
}

/// For each instruction, and for the end, whether the status flag is read before it is next set.
pub fn flag_liveness(code: &Code) -> Vec<bool> {
    let mut is_live = vec![false; code.instructions.len() + 1];
    for (pc, instruction) in code.instructions.iter().enumerate().rev() {
        is_live[pc] = match instruction.op {
            Op::Succeeded | Op::Check | Op::Return if instruction.a == Operand::None => true,
            Op::SaveStatus => true,
            Op::Head | Op::Rest | Op::Item | Op::Call | Op::LoadStatus | Op::Loop | Op::Return => false,
            Op::Jump => is_live[instruction.target as usize],
            _ => is_live[pc + 1] || (instruction.jumps() && is_live[instruction.target as usize]),
        };
    }
    is_live
}

impl Translator<'_> {
    /// Sets the current path aside.
    pub fn suspend(&mut self) -> Edge {
        let block = self.block();
        self.goto(block, &[]);
        Edge { block, state: std::mem::take(&mut self.state), is_cold: self.is_cold }
    }

    fn resume(&mut self, edge: Edge) {
        self.builder.switch_to_block(edge.block);
        (self.state, self.is_cold, self.last_exit) = (edge.state, edge.is_cold, None);
    }

    /// Splits the path in two. `test` goes on for the first half, and branches to the given block for the second.
    /// The halves meet again unless they end.
    pub fn split(
        &mut self,
        test: impl FnOnce(&mut Self, ir::Block),
        first: impl FnOnce(&mut Self) -> Flow,
        second: impl FnOnce(&mut Self) -> Flow,
    ) -> Flow {
        let other = Edge { block: self.block(), state: self.state.clone(), is_cold: self.is_cold };
        test(self, other.block);
        let scratches = self.scratches;
        let mut edges = Vec::new();
        let mut finish = |this: &mut Self, flow: Flow| {
            if flow.is_ok() {
                let later =
                    this.state.matching(|place, _| matches!(place, Place::Scratch(number) if number > scratches));
                later.into_iter().for_each(|place| this.discard(place));
                edges.push(this.suspend());
            }
        };
        let flow = first(self);
        finish(self, flow);
        self.resume(other);
        let flow = second(self);
        finish(self, flow);
        self.merge(edges)
    }

    pub fn split_on(
        &mut self,
        condition: ir::Value,
        first: impl FnOnce(&mut Self) -> Flow,
        second: impl FnOnce(&mut Self) -> Flow,
    ) -> Flow {
        self.split(|this, other| this.continue_if(condition, true, other), first, second)
    }

    /// Splits on whether the value at a place is of these types, unless that is known.
    pub fn split_on_types(
        &mut self,
        place: Place,
        types: Types,
        first: impl FnOnce(&mut Self) -> Flow,
        second: impl FnOnce(&mut Self) -> Flow,
    ) -> Flow {
        let val = self.state.val(place);
        if val.types.within(types) {
            return first(self);
        } else if !val.types.meets(types) {
            return second(self);
        }
        let first = |this: &mut Self| {
            this.narrow(val, types);
            first(this)
        };
        let second = |this: &mut Self| {
            this.narrow(val, val.types - types);
            second(this)
        };
        self.split(|this, other| this.skip_unless(val, types, other), first, second)
    }

    /// Ends the path with a jump to an instruction of the innermost frame.
    pub fn jump(&mut self, mut target: Pc) -> Ended {
        self.drop_scratches();
        let code = self.frame().code.clone();
        // A test of a status that this path knows need not wait for the join, where it would be unknown.
        while let test @ Instruction { op: Op::Succeeded, a: Operand::None, .. } = &code.instructions[target as usize]
            && let Some(success) = self.known_success(self.state.val(Place::Flag))
        {
            target = if success == test.when { test.target } else { target + 1 };
        }
        if !self.frame().flag_is_live[target as usize] {
            self.state.places.remove(&Place::Flag);
        }
        if self.is_in_loop_unit() && self.unit.site().is_some_and(|site| !site.span.contains(&target)) {
            let from = std::mem::replace(&mut self.frame_mut().pc, target);
            self.exit(ExitReason::LoopEnd);
            self.frame_mut().pc = from;
        } else {
            let edge = self.suspend();
            self.frame_mut().waiting.entry(target).or_default().push(edge);
        }
        Ended
    }

    /// Ends a test whose result is known on this path.
    pub fn decide(&mut self, test: &Instruction, result: bool) -> Flow {
        self.use_up_operands(test);
        Err(self.jump(if result == test.when { test.target } else { self.frame().pc + 1 }))
    }

    pub fn decide_on(&mut self, test: &Instruction, condition: ir::Value) -> Flow {
        self.decide_with(test, condition, |this, result| this.decide(test, result))
    }

    /// Ends a test with `side` for each result. The side that does not jump comes first, and so is laid out next.
    pub fn decide_with(
        &mut self,
        test: &Instruction,
        condition: ir::Value,
        side: impl Fn(&mut Self, bool) -> Flow,
    ) -> Flow {
        let goes_on = !test.when;
        self.split(
            |this, other| this.continue_if(condition, goes_on, other),
            |this| side(this, goes_on),
            |this| side(this, !goes_on),
        )
    }

    /// Goes on from where these paths meet.
    pub fn merge(&mut self, mut edges: Vec<Edge>) -> Flow {
        if edges.len() < 2 {
            return edges.pop().map(|edge| self.resume(edge)).ok_or(Ended);
        }
        let is_hidden = |place: &&Place| matches!(place, Place::Hidden(_));
        let in_slots: BTreeSet<Place> =
            edges.iter().flat_map(|edge| edge.state.places.keys().filter(is_hidden)).copied().collect();
        edges = self.on_edges(
            edges,
            |state| in_slots.iter().any(|place| !state.places.contains_key(place)),
            |this| this.materialise_all(&in_slots),
        );

        // Writing a slot back can change who owns what, so that comes before the shapes are final.
        let kept = joined_shapes(&edges);
        let is_forgotten = |place, held: Held| held.is_unwritten() && !kept.contains_key(&place);
        edges = self.on_edges(
            edges,
            |state| !state.matching(is_forgotten).is_empty(),
            |this| this.write_back(is_forgotten),
        );

        let shapes = joined_shapes(&edges);
        self.is_cold = edges.iter().all(|edge| edge.is_cold);
        let (is_cold, block) = (self.is_cold, self.block());
        let places = self.receive(block, &shapes);
        for edge in edges {
            self.resume(edge);
            self.pass(block, &shapes);
        }
        let state = State { places, bindings: std::mem::take(&mut self.state.bindings) };
        self.resume(Edge { block, state, is_cold });
        Ok(())
    }

    fn on_edges(
        &mut self,
        edges: Vec<Edge>,
        is_needed: impl Fn(&State) -> bool,
        work: impl Fn(&mut Self),
    ) -> Vec<Edge> {
        let extend = |edge: Edge| {
            if !is_needed(&edge.state) {
                return edge;
            }
            self.resume(edge);
            work(self);
            self.suspend()
        };
        edges.into_iter().map(extend).collect()
    }

    /// Gives a block a parameter for each place that varies, and gives what is known there.
    pub fn receive(&mut self, block: ir::Block, shapes: &BTreeMap<Place, Shape>) -> BTreeMap<Place, Held> {
        let receive = |(&place, &Shape { same, types, range, lambda, hold }): (&Place, &Shape)| {
            let mut parameter = |kind| self.builder.append_block_param(block, kind);
            let repr = match (same, types) {
                (Some(same), _) => same.repr,
                (_, Types::FLOAT) => Repr::Float(parameter(F64)),
                (_, Types::NUMBER) => Repr::Number { word: parameter(I64), float: parameter(F64) },
                _ => Repr::Word(parameter(I64)),
            };
            (place, Held { val: Val { types, range, lambda, ..same.unwrap_or(Val::new(repr, types)) }, hold })
        };
        shapes.iter().map(receive).collect()
    }

    /// Jumps to a block that `receive` has prepared. It only adds counts, so whatever is lent stays good.
    pub fn pass(&mut self, block: ir::Block, shapes: &BTreeMap<Place, Shape>) {
        let mut args = Vec::new();
        for (place, shape) in shapes {
            let held = self.state.places.get(place).copied().unwrap_or(Held::lent(Val::NIL));
            match (shape.same, shape.types) {
                (Some(_), _) if shape.hold == Hold::Owned && held.val.counted().is_some() => _ = self.own(held),
                (Some(_), _) => {}
                (_, Types::FLOAT) => args.push(self.as_float(held.val)),
                (_, Types::NUMBER) => args.extend([self.int_or_zero(held.val), self.as_float(held.val)]),
                _ if shape.hold == Hold::Owned => args.push(self.own(held)),
                _ => args.push(self.bits(held.val)),
            }
        }
        self.goto(block, &args);
    }
}

fn joined_shapes(edges: &[Edge]) -> BTreeMap<Place, Shape> {
    let places: BTreeSet<Place> = edges.iter().flat_map(|edge| edge.state.places.keys()).copied().collect();
    let join = |place| {
        let helds = || edges.iter().map(move |edge| edge.state.places.get(&place).copied());
        // A register that some path has not set is not in use, but a count that another path left there must not be lost.
        let owns = |held: Held| held.hold == Hold::Owned && held.val.counted().is_some();
        let missing = helds().flatten().any(owns).then_some(Held::lent(Val::NIL));
        let mut shapes = helds().map(|held| held.or(missing).map(Shape::of));
        let first = shapes.next()??;
        Some((place, shapes.try_fold(first, |so_far, shape| so_far.join(shape?))?))
    };
    places.into_iter().filter_map(join).collect()
}
