//! `while`. A [counted](Counted) loop gets a second copy of its body, without a safepoint or checks of the counter.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self, InstBuilder};

use super::Generator;
use super::counted::Counted;
use crate::tree::Expr;

/// How far a counter may advance between two safepoints.
const STRIP: i64 = 1 << 20;

impl Generator<'_, '_> {
    pub fn repetition(&mut self, parts: &[Expr; 2]) {
        let ([test, body], [head, round, end]) = (parts, [(); 3].map(|()| self.builder.create_block()));
        self.loops.push((end, self.is_held.clone()));
        self.builder.ins().jump(head, &[]);
        self.builder.switch_to_block(head);
        self.branch(test, round, end);
        self.builder.switch_to_block(round);
        self.poll();
        // The checked copy is for odd cases, so the loops in it get no second copy: nests would grow exponentially.
        let was_in_checked_copy = self.is_in_checked_copy;
        if !was_in_checked_copy && let Some(counted) = Counted::recognise(self.function, parts) {
            self.unchecked_rounds(&counted, body, head);
            self.is_in_checked_copy = true;
        }
        self.values(body, &[]);
        self.is_in_checked_copy = was_in_checked_copy;
        // A simple test is repeated here, which saves each round a jump.
        if test.is_harmless() {
            self.branch(test, round, end);
        } else {
            self.builder.ins().jump(head, &[]);
        }
        self.builder.switch_to_block(end);
        self.loops.pop();
    }

    /// Runs rounds while the counter is below the fence, and then goes to `head`. Falls through if it can run none.
    fn unchecked_rounds(&mut self, counted: &Counted<'_>, body: &Expr, head: ir::Block) {
        let (fence, [unchecked, checked]) = (self.fence(counted), [(); 2].map(|()| self.builder.create_block()));
        let continue_or = |this: &mut Self, otherwise| {
            let counter = this.builder.use_var(this.variables[counted.counter]);
            let is_inside = this.builder.ins().icmp(IntCC::UnsignedLessThan, counter, fence);
            this.builder.ins().brif(is_inside, unchecked, &[], otherwise, &[]);
        };
        continue_or(self, checked);
        self.builder.switch_to_block(unchecked);
        self.fenced_counters.push(counted.counter);
        self.values(body, &[]);
        self.fenced_counters.pop();
        continue_or(self, head);
        self.builder.set_cold_block(checked);
        self.builder.switch_to_block(checked);
    }

    /// Below this, as an unsigned number, the counter passes the loop's test and is inside its vectors.
    fn fence(&mut self, counted: &Counted<'_>) -> ir::Value {
        let (limit, step) = (self.scalar(counted.limit), self.scalar(counted.step));
        let (counter, mut fence) = (self.builder.use_var(self.variables[counted.counter]), self.word(counted.shortest));
        for (bound, offset) in [(limit, counted.includes_limit.into()), (counter, STRIP)] {
            let bound = self.builder.ins().iadd_imm_s(bound, offset);
            fence = self.builder.ins().umin(fence, bound);
        }
        // Any other step might never bring the counter to the fence.
        let (excess, zero) = (self.builder.ins().iadd_imm_s(step, -1), self.word(0));
        let advances = self.builder.ins().icmp_imm_u(IntCC::UnsignedLessThan, excess, counted.longest_step as i64);
        self.builder.ins().select(advances, fence, zero)
    }
}
