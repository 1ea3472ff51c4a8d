//! The hot loop. Each arm either finishes its instruction, or changes nothing and leaves it to the general path.

use std::hint::cold_path;
use std::mem::MaybeUninit;
use std::rc::Rc;

use super::equality::equal_as_words;
use super::indexing::{
    field_slot, float_item_slot, follow_path, item_slot, look_up, nested_float, nested_item, store_item, take_item,
};
use super::slots::{
    empty_register, finish_with, float_in, has_kind, peek, share, store, store_float, store_raw, store_result, take,
};
use super::{Next, containers, operations};
use crate::code::steps::*;
use crate::code::{AsCode, Feedback, Intrinsic, Lambda, Primitive, Tier};
use crate::error::{Outcome, Status};
use crate::value::layout::*;
use crate::value::{Number, Types, Value, pool};
use crate::vm::Vm;
use crate::vm::profile::{self, Activity};

const NONE: Types = Types::NONE;
const INTS: Feedback = Feedback::of(Types::INT, Types::INT, NONE);
const FLOAT_FIELD: Feedback = Feedback::of(Types::DICT, NONE, Types::FLOAT);
const FLOATS: Feedback = Feedback::of(Types::FLOAT, Types::FLOAT, NONE);

/// Two numbers.
enum Operands {
    /// Still tagged.
    Ints(i64, i64),
    /// As `Ints`, from operands that may have counts to release.
    Texts(i64, i64),
    Floats(f64, f64),
    Other,
}

/// # Safety
/// Both are slots, as in `slots`.
#[inline(always)]
unsafe fn numbers(step: &Step, a: *const Word, b: *const Word) -> Operands {
    // SAFETY: as the caller promises.
    unsafe {
        if *a & *b & INT_TAG != 0 {
            step.note(INTS);
            return Operands::Ints(*a as i64, *b as i64);
        }
        if let (Some(x), Some(y)) = (float_in(*a), float_in(*b)) {
            step.note(FLOATS);
            return Operands::Floats(x, y);
        }
        let (a, b) = (peek(a), peek(b));
        let (seen, operands) = match (a & INT_TAG != 0, b & INT_TAG != 0, float_in(a), float_in(b)) {
            (true, true, ..) => (INTS, Operands::Ints(a as i64, b as i64)),
            (true, _, _, Some(y)) => {
                (Feedback::of(Types::INT, Types::FLOAT, NONE), Operands::Floats(untag_int(a) as f64, y))
            }
            (_, true, Some(x), _) => {
                (Feedback::of(Types::FLOAT, Types::INT, NONE), Operands::Floats(x, untag_int(b) as f64))
            }
            (.., Some(x), Some(y)) => (FLOATS, Operands::Floats(x, y)),
            _ => return with_integer_text(step, a, b),
        };
        step.note(seen);
        operands
    }
}

/// Two integers of which one or both are texts, as a script's arguments and fields are.
///
/// # Safety
/// Both are live values.
#[inline(never)]
unsafe fn with_integer_text(step: &Step, a: Word, b: Word) -> Operands {
    // SAFETY: as the caller promises.
    let (a, b) = unsafe { (Value::borrowed(a), Value::borrowed(b)) };
    match (a.to_number(), b.to_number()) {
        (Ok(Number::Int(x)), Ok(Number::Int(y))) => {
            step.note(Feedback::of(a.types(), b.types(), Types::INT));
            Operands::Texts(tag_int(x) as i64, tag_int(y) as i64)
        }
        _ => Operands::Other,
    }
}

/// Divides tagged integers, in 32 bits if they allow it, which most processors do much faster.
#[inline(always)]
fn divide(a: i64, b: i64) -> Option<(i64, i64)> {
    let (a, b) = (a >> 1, b >> 1);
    if (a | b) >> 32 == 0 {
        return Some(((a as u32).checked_div(b as u32)?.into(), (a as u32 % b as u32).into()));
    }
    (b > 0).then(|| (a / b, a % b))
}

impl Vm {
    /// # Safety
    /// As for `interpret`.
    #[inline(never)]
    pub(super) unsafe fn execute<const PROFILES: bool>(&self, mut status: Status) -> Next {
        let stack = &self.stack;
        // SAFETY: the verifier keeps operands inside the frame and targets inside the code, and `Steps::link` gives
        // each field the meaning that its arm assumes. Every slot owns a live value before and after each arm.
        unsafe {
            let mut ip = stack.top_unchecked().step.get();
            let mut registers = Registers::at(stack.top_unchecked().registers);
            loop {
                let step = &*ip;
                if PROFILES {
                    stack.top_unchecked().step.set(ip);
                    if let Some(position) = stack.top_unchecked().instruction().position {
                        profile::Site::Interpreted(position).enter();
                    }
                }
                macro_rules! slot {
                    ($field:ident) => {
                        registers.resolve(step.$field)
                    };
                }
                macro_rules! advance {
                    () => {{
                        ip = ip.add(1);
                        continue;
                    }};
                }
                macro_rules! use_up_both {
                    () => {{
                        finish_with(slot!(a), step.has(USES_A));
                        finish_with(slot!(b), step.has(USES_B));
                    }};
                }
                macro_rules! branch {
                    ($result:expr) => {{
                        let result: bool = $result;
                        if result == step.has(JUMPS_WHEN_TRUE) {
                            // Keeps this a branch: a conditional move would make the next fetch wait for the test.
                            cold_path();
                            ip = step.dst.0 as *const Step;
                            continue;
                        }
                        advance!()
                    }};
                }
                macro_rules! arithmetic {
                    (|$a:ident, $b:ident| $tagged:expr, $float:expr) => {
                        match numbers(step, slot!(a), slot!(b)) {
                            Operands::Ints($a, $b) => {
                                if let Some(result) = $tagged {
                                    store(slot!(dst), result as Word);
                                    advance!()
                                }
                            }
                            Operands::Texts($a, $b) => {
                                if let Some(result) = $tagged {
                                    use_up_both!();
                                    store(slot!(dst), result as Word);
                                    advance!()
                                }
                            }
                            Operands::Floats($a, $b) => {
                                if let Some(result) = $float {
                                    store_result(slot!(dst), result, slot!(a), step.has(USES_A));
                                    advance!()
                                }
                            }
                            Operands::Other => {}
                        }
                    };
                }
                macro_rules! comparison {
                    ($operator:tt) => {
                        match numbers(step, slot!(a), slot!(b)) {
                            Operands::Ints(a, b) => branch!(a $operator b),
                            Operands::Texts(a, b) => {
                                use_up_both!();
                                branch!(a $operator b)
                            }
                            Operands::Floats(a, b) => branch!(a $operator b),
                            Operands::Other => {}
                        }
                    };
                }
                macro_rules! fetch {
                    ($container:expr, $key:expr, $item:expr) => {{
                        let item = $item;
                        step.note(Feedback::of($container, $key, share(item)));
                        finish_with(slot!(a), step.has(USES_A));
                        store(slot!(dst), item);
                        status = Status::Success;
                        advance!()
                    }};
                }
                macro_rules! fetch_float {
                    ($seen:expr, $float:expr) => {{
                        let float = $float;
                        step.note($seen);
                        finish_with(slot!(a), step.has(USES_A));
                        store_float(slot!(dst), float);
                        status = Status::Success;
                        advance!()
                    }};
                }
                macro_rules! index {
                    () => {{
                        let (container, key) = (peek(slot!(a)), peek(slot!(b)));
                        if let Some(item) = item_slot(container, key) {
                            fetch!(Types::VECTOR, Types::INT, *item)
                        }
                        if let Some(item) = float_item_slot(container, key) {
                            fetch_float!(Feedback::FLOAT_VECTOR, *item)
                        }
                        if has_kind(container, Kind::Dict) {
                            match field_slot(step.site(), container, key) {
                                Some((field, true)) => fetch_float!(FLOAT_FIELD, *field.cast()),
                                Some((field, false)) => fetch!(Types::DICT, NONE, *field),
                                None => {}
                            }
                        }
                        if container & TAG_MASK == BOXED_TAG
                            && let Some(found) = look_up(step, step.site(), container, key)
                        {
                            status = found.status;
                            use_up_both!();
                            deliver(step, found, registers);
                            advance!()
                        }
                    }};
                }
                macro_rules! cell_field {
                    ($offset:expr) => {{
                        let cell = peek(slot!(a));
                        if cell & TAG_MASK == CELL_TAG {
                            fetch!(Types::CELL, NONE, *field(cell, $offset))
                        }
                    }};
                }
                macro_rules! set_cell_field {
                    ($offset:expr) => {{
                        let cell = peek(slot!(a));
                        if cell & TAG_MASK == CELL_TAG && *field(cell, CELL_LINK) & LINK_WATCHED == 0 {
                            step.note(Feedback::of(Types::CELL, NONE, NONE));
                            store_raw(field(cell, $offset), take(slot!(b), step.has(USES_B)));
                            finish_with(slot!(a), step.has(USES_A));
                            advance!()
                        }
                    }};
                }
                macro_rules! call {
                    () => {{
                        let (callee, site) = (peek(slot!(a)), step.site());
                        stack.top_unchecked().step.set(ip);
                        if step.has(SPLICES) && spreads(site, registers) {
                            cold_path();
                        } else if callee & TAG_MASK == CELL_TAG {
                            if let Some(first) = self.enter_quickly(step, site, callee, registers) {
                                (ip, registers) = first;
                                continue;
                            }
                        } else if let Some(primitive) =
                            Value::borrowed(callee).as_primitive().filter(|it| it.is_plain())
                        {
                            let Some(outcome) = self.call_primitive_at::<PROFILES>(step, site, primitive, registers)
                            else {
                                return Next::Unwind(self.take_unwinding());
                            };
                            status = outcome.status;
                            deliver(step, outcome, registers);
                            advance!()
                        } else if let Some(item) = nested_item(callee, site, registers).filter(|_| !step.has(DISCARDS))
                        {
                            fetch!(Types::VECTOR, Types::INT, item)
                        } else if let Some(float) =
                            nested_float(callee, site, registers).filter(|_| !step.has(DISCARDS))
                        {
                            fetch_float!(Feedback::FLOAT_VECTOR, float)
                        } else if let Some(found) = follow_path(step, site, callee, registers) {
                            status = found.status;
                            deliver(step, found, registers);
                            advance!()
                        }
                    }};
                }

                match step.action.get() {
                    Action::Move => {
                        store(slot!(dst), take(slot!(a), step.has(USES_A)));
                        advance!()
                    }
                    Action::Drop => {
                        (0..step.b.0).for_each(|index| empty_register(slot!(a).offset(index)));
                        advance!()
                    }
                    Action::Add => arithmetic!(|a, b| a.checked_add(b - 1), Some(a + b)),
                    Action::Subtract => arithmetic!(|a, b| a.checked_sub(b - 1), Some(a - b)),
                    Action::Multiply => arithmetic!(|a, b| (a >> 1).checked_mul(b - 1).map(|n| n + 1), Some(a * b)),
                    Action::Divide => {
                        arithmetic!(|a, b| divide(a, b).map(|(n, _)| tag_int(n)), (b != 0.0).then(|| a / b))
                    }
                    Action::Remainder => {
                        arithmetic!(|a, b| divide(a, b).map(|(_, n)| tag_int(n)), (b != 0.0).then(|| a % b))
                    }
                    Action::Less => comparison!(<),
                    Action::LessEqual => comparison!(<=),
                    Action::Equal => {
                        comparison!(==);
                        let (a, b) = (Value::borrowed(peek(slot!(a))), Value::borrowed(peek(slot!(b))));
                        if let Some(is_equal) = equal_as_words(&a, &b) {
                            step.note(Feedback::of(a.types(), b.types(), Types::OTHER));
                            use_up_both!();
                            branch!(is_equal)
                        }
                    }
                    Action::SameText | Action::Identical => {
                        let (a, b) = (Value::borrowed(peek(slot!(a))), Value::borrowed(peek(slot!(b))));
                        let is_same =
                            if step.action.get() == Action::Identical { Some(a.is(&b)) } else { a.same_text(&b) };
                        if let Some(is_same) = is_same {
                            step.note(Feedback::of(a.types(), b.types(), NONE));
                            use_up_both!();
                            branch!(is_same)
                        }
                    }
                    Action::HasType => {
                        let types = Value::borrowed(peek(slot!(a))).types();
                        step.note(Feedback::of(types, NONE, NONE));
                        finish_with(slot!(a), step.has(USES_A));
                        branch!(types.meets(Types::from_bits(step.b.0 as u16)))
                    }
                    Action::Empty => {
                        let list = peek(slot!(a));
                        if list == NIL || list & TAG_MASK == CELL_TAG {
                            step.note(Feedback::of(if list == NIL { Types::NIL } else { Types::CELL }, NONE, NONE));
                            finish_with(slot!(a), step.has(USES_A));
                            branch!(list == NIL)
                        }
                        let is_empty = operations::is_empty(&Value::borrowed(list));
                        step.note(Feedback::of(Value::borrowed(list).types(), NONE, NONE));
                        finish_with(slot!(a), step.has(USES_A));
                        branch!(is_empty)
                    }
                    Action::IsSelf => {
                        let is_self = is_running(&*stack.top_unchecked().lambda, &Value::borrowed(peek(slot!(a))));
                        step.note(if is_self { Feedback::of(Types::CELL, NONE, NONE) } else { Feedback::FAILED });
                        branch!(is_self)
                    }
                    Action::Succeeded => branch!(status == Status::Success),
                    Action::SavedSucceeded => branch!(*slot!(a) == tag_int(Status::Success as i64)),
                    Action::Cons => {
                        let head = Value::from_word(take(slot!(a), step.has(USES_A)));
                        let rest = Value::from_word(take(slot!(b), step.has(USES_B)));
                        store(slot!(dst), Value::cons(head, rest).into_word());
                        advance!()
                    }
                    Action::Head => cell_field!(CELL_HEAD),
                    Action::Rest => cell_field!(CELL_REST),
                    Action::SetHead => set_cell_field!(CELL_HEAD),
                    Action::SetRest => set_cell_field!(CELL_REST),
                    Action::Item => index!(),
                    Action::SetItem => {
                        let container = peek(slot!(a));
                        if let Some(item) = item_slot(container, *slot!(b)) {
                            let types = Value::borrowed(*item).types() | Value::borrowed(peek(slot!(dst))).types();
                            step.note(Feedback::of(Types::VECTOR, Types::INT, types));
                            match float_in(*slot!(dst)) {
                                Some(x) if has_kind(*item, Kind::Float) => store_float(item, x),
                                _ => store_raw(item, take(slot!(dst), step.has(USES_C))),
                            }
                            finish_with(slot!(a), step.has(USES_A));
                            advance!()
                        }
                        let (key, float) = (peek(slot!(b)), float_in(peek(slot!(dst))));
                        if let (Some(item), Some(float)) = (float_item_slot(container, key), float) {
                            step.note(Feedback::FLOAT_VECTOR);
                            *item = float;
                            finish_with(slot!(a), step.has(USES_A));
                            advance!()
                        }
                        if has_kind(container, Kind::Dict)
                            && let Some((field, is_float)) = field_slot(step.site(), container, key)
                            && (!is_float || float.is_some())
                        {
                            step.note(Feedback::of(Types::DICT, NONE, Value::borrowed(peek(slot!(dst))).types()));
                            match float.filter(|_| is_float) {
                                Some(float) => *field.cast() = float,
                                None => store_raw(field, take(slot!(dst), step.has(USES_C))),
                            }
                            finish_with(slot!(a), step.has(USES_A));
                            advance!()
                        }
                        if store_item(step, step.site(), container, key, peek(slot!(dst))).is_some() {
                            use_up_both!();
                            finish_with(slot!(dst), step.has(USES_C));
                            advance!()
                        }
                    }
                    Action::Length => {
                        let vector = peek(slot!(a));
                        if has_kind(vector, Kind::Vector) || has_kind(vector, Kind::FloatVector) {
                            let length = *field(vector, VECTOR_LENGTH);
                            step.note(Feedback::of(Types::VECTOR, NONE, NONE));
                            finish_with(slot!(a), step.has(USES_A));
                            store(slot!(dst), length);
                            advance!()
                        }
                        if let Ok(length) = operations::length(&Value::borrowed(vector)) {
                            step.note(Feedback::of(Value::borrowed(vector).types(), NONE, NONE));
                            finish_with(slot!(a), step.has(USES_A));
                            store(slot!(dst), tag_int(length as i64));
                            advance!()
                        }
                    }
                    Action::Jump => {
                        ip = step.dst.0 as *const Step;
                        continue;
                    }
                    Action::Loop => {
                        if self.may_loop_on(step) {
                            ip = step.dst.0 as *const Step;
                            continue;
                        }
                    }
                    Action::Count => {
                        let (back, counter) = (&*ip.add(1), slot!(a));
                        let (test, rebind) = (&*(back.dst.0 as *const Step), &*(back.dst.0 as *const Step).add(1));
                        if let Some(next) = (*counter as i64).checked_add(*slot!(b) as i64 - 1) {
                            step.note(INTS);
                            *counter = next as Word;
                            let (low, high) = (*registers.resolve(test.a), *registers.resolve(test.b));
                            if (low as i64) < high as i64 && self.may_loop_on(back) {
                                store_raw(rebind.dst.0 as *mut Word, next as Word);
                                ip = std::ptr::from_ref(rebind).add(1);
                                continue;
                            }
                            advance!()
                        }
                    }
                    Action::Next | Action::NextEntry => {
                        let (sequence, place) = (slot!(a), slot!(a).add(1));
                        if *sequence & TAG_MASK == CELL_TAG {
                            let (item, rest) = (*field(*sequence, CELL_HEAD), *field(*sequence, CELL_REST));
                            step.note(Feedback::of(Types::LIST, NONE, share(item)));
                            pool::retain(rest);
                            store_raw(sequence, rest);
                            store_raw(step.dst.0 as *mut Word, item);
                            advance!()
                        }
                        if let Some(item) = item_slot(*sequence, *place) {
                            step.note(Feedback::of(Types::VECTOR, Types::INT, share(*item)));
                            *place += 2;
                            store_raw(step.dst.0 as *mut Word, *item);
                            advance!()
                        }
                        step.note(Feedback::of(Value::borrowed(*sequence).types(), NONE, NONE));
                        if *sequence != NIL
                            && let Some(item) = take_item(step, step.site(), *sequence, place)
                        {
                            store_raw(step.dst.0 as *mut Word, item.into_word());
                            advance!()
                        }
                        // A stream may wait or raise, so it takes the general path.
                        if Value::borrowed(*sequence).as_foreign().is_none() {
                            ip = step.b.0 as *const Step;
                            continue;
                        }
                    }
                    Action::LoadStatus => {
                        status = Status::from_code(*slot!(a) >> 1);
                        advance!()
                    }
                    Action::SaveStatus => {
                        store_raw(slot!(dst), tag_int(status as i64));
                        advance!()
                    }
                    Action::Bind => {
                        stack.bind_slot(step.dst.0 as *mut Word, take(slot!(a), step.has(USES_A)));
                        advance!()
                    }
                    Action::Rebind => {
                        store_raw(step.dst.0 as *mut Word, take(slot!(a), step.has(USES_A)));
                        advance!()
                    }
                    Action::Unbind => {
                        stack.unbind_to(stack.binding.get().offset(-step.b.0));
                        advance!()
                    }
                    Action::Closure => {
                        let closure = Rc::clone(&*(step.b.0 as *const Rc<Lambda>)).instantiate(self);
                        store(slot!(dst), closure.into_word());
                        advance!()
                    }
                    Action::CallOrIndex => {
                        index!();
                        call!()
                    }
                    Action::Call => call!(),
                    Action::Return => {
                        if step.dst.0 != FLAG_STATUS {
                            status = Status::from_code(step.dst.0 as u64);
                        }
                        let outcome = Outcome { value: Value::from_word(take(slot!(b), step.has(USES_B))), status };
                        step.note(Feedback::of(NONE, outcome.value.types(), NONE));
                        if self.leave_frame() {
                            return Next::Finish(Ok(outcome));
                        }
                        (ip, registers) =
                            (stack.top_unchecked().step.get(), Registers::at(stack.top_unchecked().registers));
                        deliver(&*ip, outcome, registers);
                        advance!()
                    }
                    Action::General | Action::Moved => {}
                }

                stack.top_unchecked().step.set(ip);
                match self.run_generally(status) {
                    Next::Run(after) => status = after,
                    other => return other,
                }
                (ip, registers) = (stack.top_unchecked().step.get(), Registers::at(stack.top_unchecked().registers));
            }
        }
    }

    /// Counts a round of a loop. Gives `false` if the loop is hot or a signal is waiting.
    ///
    /// # Safety
    /// `back` is a `Loop` step.
    #[inline(always)]
    unsafe fn may_loop_on(&self, back: &Step) -> bool {
        // SAFETY: such a step's `a` is its loop's tier.
        unsafe { &*(back.a.0 as *const Tier) }.stays_cold() && self.may_go_deeper()
    }

    /// Starts a call that needs no more than its arguments bound, and gives its first step and its registers.
    ///
    /// # Safety
    /// `callee` is the live cell that the top frame's `step`, whose site is `site`, calls.
    #[inline(always)]
    unsafe fn enter_quickly(
        &self,
        step: &Step,
        site: &Site,
        callee: Word,
        registers: Registers,
    ) -> Option<(*const Step, Registers)> {
        let stack = &self.stack;
        // SAFETY: the link is checked before it is followed. A linked cell's capture list was checked when it was
        // linked, and has not changed while `current` is set. The frame's room is checked before it is pushed.
        unsafe {
            let link = *field(callee, CELL_LINK);
            let lambda = (link & LINK_LAMBDA != 0).then(|| &*((link & !LINK_FLAGS) as *const Lambda))?;
            let (code, params) = (lambda.current.get().as_ref()?, &lambda.definition.params);
            let is_simple = params.len() == site.args.len()
                && site.has_just_met(lambda)
                && step.has_seen_operator(Types::CELL)
                && !code.rebinds_arguments
                && stack.top_unchecked().end.get().add(code.frame_size as usize) <= stack.initialised.get()
                && self.may_go_deeper()
                && lambda.tier.stays_cold();
            if !is_simple {
                return None;
            }
            Rc::increment_strong_count(lambda);
            let frame = stack.push_unchecked(lambda, code, false);
            self.depth.set(self.depth.get() + 1);
            if let ([name], &[(address, uses_up)], true) =
                (&**params, &*site.args, lambda.definition.captures.is_empty())
            {
                stack.bind_slot(name.value_slot(), take(registers.resolve(address), uses_up));
            } else {
                // Every argument is read before any binding hides a variable.
                let mut values = [MaybeUninit::<Word>::uninit(); FAST_ARGUMENTS];
                for (value, &(address, uses_up)) in values.iter_mut().zip(&site.args) {
                    value.write(take(registers.resolve(address), uses_up));
                }
                let mut captures = *field(callee, CELL_HEAD);
                for name in &lambda.definition.captures {
                    let reference = *field(captures, CELL_HEAD);
                    pool::retain(reference);
                    stack.bind_slot(name.value_slot(), reference | INDIRECT_TAG);
                    captures = *field(*field(captures, CELL_REST), CELL_REST);
                }
                for (name, value) in params.iter().zip(values) {
                    stack.bind_slot(name.value_slot(), value.assume_init());
                }
            }
            let surplus = self.names.arguments.value_slot();
            if *surplus != NIL && lambda.definition.kind.is_function() {
                stack.bind_slot(surplus, NIL);
            }
            stack.start_body();
            finish_with(registers.resolve(step.a), step.has(USES_A));
            Some((code.steps.at(0), Registers::at(frame.registers)))
        }
    }

    /// Gives `None` if the primitive started an unwinding.
    ///
    /// # Safety
    /// `site` is the site of `step`, a step of the top frame.
    #[inline(always)]
    unsafe fn call_primitive_at<const PROFILES: bool>(
        &self,
        step: &Step,
        site: &Site,
        primitive: &'static Primitive,
        registers: Registers,
    ) -> Option<Outcome> {
        let mut buffer = [MaybeUninit::<Word>::uninit(); FAST_ARGUMENTS];
        // SAFETY: the site has at most `FAST_ARGUMENTS`; each is owned by the buffer for the length of the call.
        unsafe {
            for (value, &(address, uses_up)) in buffer.iter_mut().zip(&site.args) {
                value.write(take(registers.resolve(address), uses_up));
            }
            let args = std::slice::from_raw_parts_mut(buffer.as_mut_ptr().cast::<Value>(), site.args.len());
            step.note(Feedback::of_primitive_call(primitive, args));
            if PROFILES {
                Activity::Primitive(primitive).enter();
            }
            let outcome = self.run_noting_result(step, primitive, args);
            std::ptr::drop_in_place(args);
            outcome
        }
    }
}

impl Vm {
    /// As `run_primitive`. It notes the type of the result, or for an intrinsic the container that it has met.
    #[inline(always)]
    pub(super) fn run_noting_result(&self, step: &Step, primitive: &Primitive, args: &[Value]) -> Option<Outcome> {
        let outcome = self.run_primitive(primitive, args)?;
        match primitive.intrinsic {
            Intrinsic::None => step.note(Feedback::of(NONE, NONE, outcome.value.types())),
            intrinsic => containers::note_intrinsic(step.site(), intrinsic, args, &outcome),
        }
        Some(outcome)
    }
}

/// Whether an argument stands for some other number of values than one.
///
/// # Safety
/// `site` is that of a call in the frame that has these registers.
#[inline(never)]
unsafe fn spreads(site: &Site, registers: Registers) -> bool {
    // SAFETY: as the caller promises.
    let types = |&address| unsafe { Value::borrowed(peek(registers.resolve(address))) }.types();
    site.spliced.iter().any(|address| types(address).meets(Types::LIST | Types::VECTOR))
}

/// Hands a call's result to the step that made the call.
///
/// # Safety
/// `step` is a call in the frame that has these registers.
#[inline(always)]
unsafe fn deliver(step: &Step, outcome: Outcome, registers: Registers) {
    if !outcome.succeeded() {
        step.note(Feedback::FAILED);
    }
    if !step.has(DISCARDS) {
        // SAFETY: a call that keeps its value has a destination.
        unsafe { store(registers.resolve(step.dst), outcome.value.into_word()) }
    }
}

/// Whether `callee` is a closure of `lambda` over the references that are bound now.
#[inline]
fn is_running(lambda: &Lambda, callee: &Value) -> bool {
    // SAFETY: a cell has a link.
    let Some(closure) = callee.as_pair().filter(|cell| unsafe { *field(cell.word(), CELL_LINK) } == lambda.link())
    else {
        return false;
    };
    let captures = &lambda.definition.captures;
    !lambda.is_stale()
        && (captures.is_empty()
            || captures
                .iter()
                .zip(closure.head().items().step_by(2))
                .all(|(name, reference)| name.raw().word() == reference.word() | INDIRECT_TAG))
}
