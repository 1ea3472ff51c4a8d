//! Unwinding. Compiled code has no part in it: it hands its frames back, and the interpreter does the rest.

use super::Next;
use crate::code::{Handler, HandlerKind, LambdaKind};
use crate::error::{ErrorKind, Exception, Status, TraceEntry, Unwind};
use crate::value::{Symbol, Value};
use crate::vm::Vm;

/// An unwinding that waits in a register while a `finally` cleans up.
pub(crate) type Parked = std::cell::Cell<Option<Box<Unwind>>>;

impl Handler {
    fn takes(&self, unwinding: &Unwind) -> bool {
        matches!(
            (self.kind, unwinding),
            (HandlerKind::Finally, _)
                | (HandlerKind::Catch, Unwind::Exception(_))
                | (HandlerKind::Loop { .. }, Unwind::Break(_) | Unwind::Continue)
        )
    }
}

impl Vm {
    /// Takes an unwinding one frame further: to a handler in the top frame, or out of that frame.
    ///
    /// # Safety
    /// As for `interpret`.
    pub(super) unsafe fn unwind(&self, mut unwinding: Box<Unwind>) -> Next {
        let frame = self.stack.top();
        let (lambda, pc) = (frame.lambda(), frame.pc());
        let kind = lambda.definition.kind;
        let handler_for = |unwinding: &Unwind| {
            frame.code().handlers.iter().find(|handler| handler.span.contains(&pc) && handler.takes(unwinding))
        };
        let is_in_loop = || {
            frame.code().handlers.iter().any(|it| it.span.contains(&pc) && matches!(it.kind, HandlerKind::Loop { .. }))
        };
        match &mut *unwinding {
            Unwind::Break(_) if kind.stops_jumps() && !is_in_loop() => unwinding = outside_loop("break"),
            Unwind::Continue if kind.stops_jumps() && !is_in_loop() => unwinding = outside_loop("continue"),
            Unwind::Return(_) if kind == LambdaKind::TopLevel => unwinding = outside_function(),
            _ => {}
        }
        if let Unwind::Exception(exception) = &mut *unwinding {
            self.note_passage(exception, lambda.name(), kind);
        }
        if let Some(handler) = handler_for(&unwinding) {
            return self.enter_handler(handler, *unwinding);
        }

        let carried = frame.code().carried.len() as u32;
        frame.release_registers_from(carried);
        // SAFETY: the mark is the frame's own, and none of its code runs again.
        unsafe { self.stack.unbind_to(frame.body_bindings.get()) };
        // At the very start, the registers of carried variables are not yet marked as unset.
        (0..carried).filter(|_| pc >= carried).for_each(|register| self.restore_carried(register));
        if let Unwind::Exception(exception) = &mut *unwinding {
            exception.is_placed = false;
        }
        // SAFETY: `frame` is not used again, and the caller holds no reference to it.
        let was_entry = unsafe { self.leave_frame() };
        match (was_entry, *unwinding) {
            (true, Unwind::Return(outcome)) if kind.is_function() => Next::Finish(Ok(outcome)),
            (false, Unwind::Return(outcome)) if kind.is_function() => self.complete_call(outcome),
            (true, unwinding) => Next::Finish(Err(unwinding.into())),
            (false, unwinding) => Next::Unwind(unwinding.into()),
        }
    }

    /// Adds the top frame to an exception's trace, and names the variable at fault if this frame has one.
    fn note_passage(&self, exception: &mut Exception, name: Option<Symbol>, kind: LambdaKind) {
        let instruction = self.stack.top().instruction();
        if let Some((culprit, position)) = exception.culprit.take().zip(instruction.position) {
            let is_culprit = |name: &&Symbol| name.get().is(&culprit) && !self.namespace.owns(**name);
            match instruction.variables.iter().find(is_culprit) {
                Some(variable) if culprit.is_nil() => add_note(exception, &format!("${variable} is unset or empty")),
                Some(variable) => add_note(exception, &format!("from ${variable}")),
                None => {}
            }
            // The `()` may have come from a caller, so this marks the search for a missing key as still open.
            if culprit.is_nil() || culprit.as_symbol() == Some(self.names.unset) {
                match self.missing_key(&self.stack.top().lambda().definition.body, position) {
                    Some(note) => add_note(exception, &note),
                    None => exception.culprit = (exception.trace.len() < 2).then(|| self.names.unset.into()),
                }
            }
        }
        if let Some(position) = instruction.position.filter(|_| !std::mem::replace(&mut exception.is_placed, true)) {
            let function = kind.is_function().then(|| name.unwrap_or_else(|| Symbol::named("fn")));
            exception.passed(TraceEntry { function, position });
        }
    }

    fn enter_handler(&self, handler: &Handler, unwinding: Unwind) -> Next {
        let frame = self.stack.top();
        frame.release_registers_from(handler.registers);
        let target = match (handler.kind, &unwinding) {
            (HandlerKind::Loop { next_round, .. }, Unwind::Continue) => next_round,
            _ => handler.target,
        };
        // SAFETY: the verifier has checked that the handler's targets expect this many bindings.
        unsafe {
            self.stack.unbind_to(frame.body_bindings.get().wrapping_add(handler.bindings as usize));
            frame.jump(target);
        }
        match (handler.kind, unwinding) {
            (HandlerKind::Catch, Unwind::Exception(Exception { kind, detail, .. })) => {
                frame.replace(handler.registers, kind);
                frame.replace(handler.registers + 1, detail);
            }
            (HandlerKind::Loop { status, .. }, Unwind::Break(left_with)) => {
                drop(frame.replace(status, Value::int(left_with as i64)))
            }
            (HandlerKind::Loop { status, .. }, _) => {
                frame.replace(status, Value::int(Status::Success as i64));
            }
            (_, unwinding) => {
                drop(frame.replace(handler.registers, Value::opaque(Parked::new(Some(unwinding.into())))))
            }
        }
        Next::Run(Status::Success)
    }
}

fn add_note(exception: &mut Exception, note: &str) {
    if let Some(message) = exception.detail.as_string() {
        exception.detail = Value::string(&[message, b" (", note.as_bytes(), b")"].concat());
    }
}

pub(crate) fn outside_loop(jump: &str) -> Box<Unwind> {
    ErrorKind::Context.error(format_args!("{jump} is not inside a loop of this function"))
}

pub(crate) fn outside_function() -> Box<Unwind> {
    ErrorKind::Context.error("return is not inside a function")
}
