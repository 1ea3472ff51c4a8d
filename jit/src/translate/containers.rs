//! Cells, vectors and dictionaries. What is fetched from one is only lent.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self, InstBuilder};
use shino_runtime::jit::abi::Helper;
use shino_runtime::jit::layout::*;
use shino_runtime::jit::{ExitReason, Feedback, Instruction, Op, Operand, Types, limits};

use super::state::{Field, Held, Hold, Place, Range, Repr, Val};
use super::{Flow, Translator};

/// The types of key that are sure to have a text.
const KEYS: Types = Types::TEXT.with(Types::NUMBER);
const CONTAINERS: Types = Types::VECTOR.with(Types::DICT);

fn field_of(op: Op) -> i32 {
    if matches!(op, Op::Head | Op::SetHead) { CELL_HEAD } else { CELL_REST }
}

/// The types to guard a fetched value for: worth it if that leaves no count to keep, or a simple one.
fn expected_item(seen: Option<Feedback>) -> Types {
    match seen.map_or(Types::NONE, Feedback::c) {
        types @ (Types::INT | Types::FLOAT | Types::NUMBER | Types::VECTOR | Types::SYMBOL | Types::STRING) => types,
        types if types.meets(Types::CELL) && types.within(Types::LIST) => Types::LIST,
        _ => Types::VALUE,
    }
}

impl Translator<'_> {
    pub fn cons(&mut self, instruction: &Instruction) -> Flow {
        let &Instruction { dst, a, b, .. } = instruction;
        let (head, rest) = (self.locate(a, Types::VALUE)?, self.locate(b, Types::VALUE)?);
        self.prepare_destination(dst)?;
        let head = self.take_owned(head, a);
        // Pushing onto a variable's own list moves the count from the variable to the new cell.
        let pushed = self.state.places.get(&rest).copied().filter(|held| {
            dst == b
                && matches!(rest, Place::Slot(_) | Place::Virtual(_))
                && held.val.counted().is_some()
                && held.hold != Hold::Lent
        });
        let tail = match pushed {
            Some(held) => {
                self.state.places.insert(rest, Held { val: Val::NIL, ..held });
                self.bits(held.val)
            }
            None => self.take_owned(rest, b),
        };
        let count = 1 + Word::from(self.settings.testing.plants(crate::Fault::Count));
        let words = [self.constant(0), head, tail, self.constant(count)];
        let cell = self.allocate(CELL_TAG, &words);
        self.assign(dst, Held::owned(Val::word(cell, Types::CELL)));
        Ok(())
    }

    /// Guards the type of a word that was just loaded from a container.
    fn fetched(&mut self, word: ir::Value, seen: Option<Feedback>) -> Flow<Held> {
        let place = self.scratch(Held::lent(Val::word(word, Types::VALUE)));
        self.expect(place, expected_item(seen), ExitReason::Type)?;
        Ok(self.take(place, Operand::None))
    }

    fn complete_fetch(&mut self, instruction: &Instruction, item: Option<Held>) -> Flow {
        self.complete(instruction, item.unwrap_or(Held::lent(Val::NIL)));
        self.set_success(item.is_some());
        Ok(())
    }

    pub fn cell_field(&mut self, instruction: &Instruction) -> Flow {
        let seen = self.feedback()?;
        let place = self.locate(
            instruction.a,
            seen.map(Feedback::a).filter(|seen| seen.within(Types::LIST)).unwrap_or(Types::VALUE),
        )?;
        self.prepare_destination(instruction.dst)?;
        let found = |this: &mut Self| {
            let cell = this.borrow(place);
            let word = this.load(cell, field_of(instruction.op));
            let item = this.fetched(word, seen)?;
            this.complete_fetch(instruction, Some(item))
        };
        self.split_on_types(place, Types::CELL, found, |this| this.complete_fetch(instruction, None))
    }

    pub fn set_cell_field(&mut self, instruction: &Instruction) -> Flow {
        self.feedback()?;
        let (cell, value) = (self.locate(instruction.a, Types::VALUE)?, self.locate(instruction.b, Types::VALUE)?);
        self.expect(cell, Types::CELL, ExitReason::Raise)?;
        let cell = self.borrow(cell);
        let link = self.load(cell, CELL_LINK);
        let is_watched = self.masked(link, LINK_WATCHED);
        self.guard_not(is_watched, ExitReason::CodeChange);
        let (new, old) = (self.take(value, instruction.b), self.load(cell, field_of(instruction.op)));
        self.overwrite(new, (cell, field_of(instruction.op)), old, Types::VALUE);
        self.complete(instruction, None);
        Ok(())
    }

    pub fn vector_length(&mut self, vector: Val) -> Val {
        let (vector, range) = (self.bits(vector), Range { low: 0, high: limits::ITEMS as i64 });
        let length = self.field(vector, Field::Length, |this| Val::int(this.load(vector, VECTOR_LENGTH), range));
        self.lengths.insert(length.repr);
        length
    }

    pub fn vector_items(&mut self, vector: Val) -> ir::Value {
        let vector = self.bits(vector);
        // An address has no count, like an integer.
        let items = self.field(vector, Field::Items, |this| Val::word(this.load(vector, BOXED_PAYLOAD), Types::INT));
        self.bits(items)
    }

    /// The address of a vector's item, by a tagged index that is in range.
    pub fn item_address(&mut self, vector: Val, index: Val) -> (ir::Value, i32) {
        let (items, index) = (self.vector_items(vector), self.bits(index));
        let scaled = self.builder.ins().ishl_imm_s(index, 2);
        (self.builder.ins().iadd(items, scaled), -4)
    }

    /// One unsigned compare, which a negative index fails too.
    fn is_in_range(&mut self, vector: Val, index: Val) -> ir::Value {
        let length = self.vector_length(vector);
        let (index, length) = (self.bits(index), self.bits(length));
        self.builder.ins().icmp(IntCC::UnsignedLessThan, index, length)
    }

    /// Checks an index, unless what is known rules a failure out, and gives its item's address.
    fn checked_address(&mut self, vector: Place, index: Place) -> (ir::Value, i32) {
        let (vector, index) = (self.state.val(vector), self.state.val(index));
        let length = self.vector_length(vector);
        let bound = self.bits(length);
        if index.range.low < 0 || (index.range.high >= length.range.low && index.below != Some(bound)) {
            let is_in_range = self.is_in_range(vector, index);
            self.guard(is_in_range, ExitReason::Raise);
            if let Some(range) = index.range.intersection(Range { low: 0, high: length.range.high - 1 }) {
                self.state.update(length.repr, |length| length.range.low = length.range.low.max(range.low + 1));
                if let Repr::Word(_) = index.repr {
                    self.state.update(index.repr, |index| (index.range, index.below) = (range, Some(bound)));
                }
            }
        }
        self.item_address(vector, index)
    }

    fn item_field(&mut self, vector: Place, index: Place) -> Place {
        Place::Field(self.borrow(vector), Field::Item(self.state.val(index).repr))
    }

    /// Translates an access: by `vector` for an integer index, by `dict` for a key that has a text, else by `general`.
    fn on_container(
        &mut self,
        [container, key]: [Operand; 2],
        seen: Option<Feedback>,
        vector: impl Fn(&mut Self, Place, Place) -> Flow,
        dict: impl Fn(&mut Self, Place, Place) -> Flow,
        general: impl Fn(&mut Self, Place, Place) -> Flow,
    ) -> Flow {
        let known = self.known_types(container);
        let seen = seen.filter(|seen| seen.a().within(CONTAINERS) && seen.b().within(KEYS) && !seen.b().is_empty());
        let container =
            self.locate(container, seen.filter(|_| !known.within(CONTAINERS)).map_or(Types::VALUE, Feedback::a))?;
        let key = self.locate(key, seen.map_or(Types::VALUE, Feedback::b))?;
        let general = |this: &mut Self| general(this, container, key);
        let if_vector =
            |this: &mut Self| this.split_on_types(key, Types::INT, |this| vector(this, container, key), general);
        let if_dict = |this: &mut Self| {
            if this.state.val(key).types.within(KEYS) { dict(this, container, key) } else { general(this) }
        };
        self.split_on_types(container, Types::VECTOR, if_vector, |this| match this.state.val(container).types {
            Types::DICT => if_dict(this),
            _ => general(this),
        })
    }

    pub fn item(&mut self, instruction: &Instruction) -> Flow {
        let seen = self.feedback()?;
        self.fetch(instruction, instruction.b, seen, |this, container, key| {
            this.fetch_generally(instruction, container, key)
        })
    }

    pub fn fetch_generally(&mut self, instruction: &Instruction, container: Place, key: Place) -> Flow {
        let (value, status) = self.operate(Op::Item, &[container, key])?;
        self.complete(instruction, value);
        let status = self.tagged_status(status);
        self.set_flag(status);
        Ok(())
    }

    /// Item `key` of the instruction's first operand.
    pub fn fetch(
        &mut self,
        instruction: &Instruction,
        key: Operand,
        seen: Option<Feedback>,
        general: impl Fn(&mut Self, Place, Place) -> Flow,
    ) -> Flow {
        self.prepare_destination(instruction.dst)?;
        let found = |this: &mut Self, word| {
            this.fetched(word, seen).and_then(|item| this.complete_fetch(instruction, Some(item)))
        };
        let vector = |this: &mut Self, vector, index| {
            let (base, offset) = this.checked_address(vector, index);
            let (word, field) = (this.load(base, offset), this.item_field(vector, index));
            let item = this.fetched(word, seen)?;
            if item.val.types.within(Types::NUMBER) {
                this.state.remember(field, Val::word(word, item.val.types));
            }
            this.complete_fetch(instruction, Some(item))
        };
        let dict = |this: &mut Self, dict, key| {
            let args = [this.borrow(dict), this.borrow(key)];
            let [word] = this.helper(Helper::DictGet, &args);
            if seen.is_some_and(Feedback::has_failed) {
                return this.split_on(word, |this| found(this, word), |this| this.complete_fetch(instruction, None));
            }
            this.guard(word, ExitReason::Range);
            found(this, word)
        };
        self.on_container([instruction.a, key], seen, vector, dict, general)
    }

    /// `($grid i j)`, for vectors within a vector.
    pub fn fetch_nested(&mut self, call: &Instruction, seen: Feedback) -> Flow {
        self.prepare_destination(call.dst)?;
        let mut container = self.locate(call.a, Types::VECTOR)?;
        let mut word = self.borrow(container);
        for arg in &call.args {
            self.expect(container, Types::VECTOR, ExitReason::Type)?;
            let index = self.locate(arg.operand, Types::INT)?;
            let (base, offset) = self.checked_address(container, index);
            word = self.load(base, offset);
            container = self.scratch(Held::lent(Val::word(word, Types::VALUE)));
        }
        self.state.places.remove(&container);
        self.fetched(word, Some(seen)).and_then(|item| self.complete_fetch(call, Some(item)))
    }

    pub fn set_item(&mut self, instruction: &Instruction) -> Flow {
        let seen = self.feedback()?;
        let value = self.locate(instruction.c, Types::VALUE)?;
        let finish = |this: &mut Self| {
            this.complete(instruction, None);
            Ok(())
        };
        let vector = |this: &mut Self, vector, index| {
            let address = this.checked_address(vector, index);
            let field = this.item_field(vector, index);
            let old = this.state.places.get(&field).map(|known| known.val).unwrap_or_else(|| {
                let is_number = |types: &Types| types.within(Types::NUMBER) && !types.is_empty();
                let (old, types) =
                    (this.load(address.0, address.1), seen.map(Feedback::c).filter(is_number).unwrap_or(Types::VALUE));
                if types != Types::VALUE {
                    let exit = this.exit_block(ExitReason::Type);
                    this.skip_unless_types(old, Types::VALUE, types, exit);
                }
                Val::word(old, types)
            });
            let (old, types) = (this.bits(old), old.types);
            this.state.forget_fields(|field| matches!(field, Field::Item(_)));
            let new = this.take(value, instruction.c);
            this.overwrite(new, address, old, types);
            finish(this)
        };
        let dict = |this: &mut Self, dict, key| {
            let args = [this.borrow(dict), this.borrow(key), this.take_owned(value, instruction.c)];
            this.secure();
            this.helper::<0>(Helper::DictSet, &args);
            finish(this)
        };
        let general = |this: &mut Self, container, key| {
            this.operate(Op::SetItem, &[container, key, value]).and_then(|_| finish(this))
        };
        self.on_container([instruction.a, instruction.b], seen, vector, dict, general)
    }

    pub fn length(&mut self, instruction: &Instruction) -> Flow {
        let is_vector = self.feedback()?.is_some_and(|seen| seen.a() == Types::VECTOR);
        let place = self.locate(instruction.a, if is_vector { Types::VECTOR } else { Types::VALUE })?;
        self.prepare_destination(instruction.dst)?;
        let length = match self.state.val(place) {
            vector @ Val { types: Types::VECTOR, .. } => self.vector_length(vector),
            _ => {
                let (length, _) = self.operate(Op::Length, &[place])?;
                Val::int(self.bits(length.val), Range { low: 0, high: 1 << 48 })
            }
        };
        self.complete(instruction, Held::lent(length));
        Ok(())
    }

    /// The step of a `for` over a list or a vector.
    pub fn next(&mut self, instruction: &Instruction) -> Flow {
        let seen = self.feedback()?;
        let Operand::Variable(name) = instruction.dst else { return Ok(()) };
        let walked = seen.map(|seen| if seen.a().meets(Types::LIST) { seen.a() | Types::LIST } else { seen.a() });
        let walked = walked.filter(|seen| {
            seen.within(Types::LIST | Types::VECTOR)
                && !self.known_types(instruction.a).within(Types::LIST | Types::VECTOR)
        });
        let sequence = self.locate(instruction.a, walked.unwrap_or(Types::VALUE))?;
        let done = |this: &mut Self| Err(this.jump(instruction.target));
        let in_list = |this: &mut Self| {
            let cell = this.borrow(sequence);
            let head = this.load(cell, CELL_HEAD);
            let item = this.fetched(head, seen)?;
            let (item, rest) = (this.scratch(item), this.load(cell, CELL_REST));
            this.replace(sequence, Held::lent(Val::word(rest, Types::VALUE)));
            let item = this.take(item, Operand::None);
            this.rebind(name, item);
            Ok(())
        };
        let in_vector = |this: &mut Self| {
            let place = this.locate(instruction.b, Types::INT)?;
            let (vector, index) = (this.state.val(sequence), this.state.val(place));
            let has_more = this.is_in_range(vector, index);
            let take = |this: &mut Self| {
                let (base, offset) = this.item_address(vector, index);
                let word = this.load(base, offset);
                let item = this.fetched(word, seen)?;
                let index = this.bits(index);
                let next = Val::int(this.offset(index, 2), Range { low: 1, high: limits::ITEMS as i64 });
                this.rebind(name, item);
                this.replace(place, Held::lent(next));
                Ok(())
            };
            this.split_on(has_more, take, done)
        };
        self.split_on_types(sequence, Types::CELL, in_list, |this| {
            this.split_on_types(sequence, Types::VECTOR, in_vector, done)
        })
    }
}
