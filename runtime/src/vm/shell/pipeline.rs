//! Pipelines. All stages run at once: the last in the shell itself, a plain program directly, and any other in a child.

use std::rc::Rc;

use nix::unistd::Pid;
use shino_sys::process::ChildState;
use shino_sys::stream::{Port, Stream, pipe};

use super::fork::{FinalCall, call_with_final, fork};
use super::jobs::{form_text, wait_in_foreground};
use crate::code::tree::{Callee, Expr, Node};
use crate::code::{AsCode, Lambda, Role, role_of};
use crate::error::{Outcome, Result, Unwind};
use crate::value::Value;
use crate::value::layout::Kind;
use crate::vm::Vm;

enum Stage {
    Running(Pid),
    Ended(i32),
}

/// Whether evaluating a form in the shell, and not in a child, could make no difference.
fn is_harmless(form: &Expr) -> bool {
    let (role, args) = match &form.node {
        Node::Call { callee: Callee::Named(name), args } => (role_of(*name), args),
        Node::Call { callee: Callee::Fixed(primitive), args } => (primitive.role, args),
        Node::Field(field) => return is_harmless(&field.record),
        _ => return form.is_atom(),
    };
    matches!(role, Role::BuildsWord | Role::MatchesPaths) && args.iter().all(|arg| is_harmless(&arg.expr))
}

/// The program that a form runs, if that is all that it does.
fn program_of(form: &Expr) -> Option<Value> {
    match &form.node {
        Node::Let { bindings, body } => {
            program_of(body).filter(|_| bindings.iter().all(|(_, value)| is_harmless(value)))
        }
        Node::Sequence(forms) if forms.len() == 1 => program_of(&forms[0].0),
        Node::Call { args, .. } if !args.iter().all(|arg| is_harmless(&arg.expr)) => None,
        Node::Call { callee: Callee::Named(name), .. } => name.function().is_nil().then(|| (*name).into()),
        Node::Call { callee: Callee::Computed(operator), .. } => match &operator.expr.node {
            Node::Constant(name) if name.as_string().is_some() => Some(name.clone()),
            _ => None,
        },
        _ => None,
    }
}

/// Whether a form only runs a program, be it with redirections or through an alias.
pub(super) fn ends_in_program(form: &Expr) -> bool {
    match &form.node {
        Node::Let { body, .. } => ends_in_program(body),
        Node::Lambda(thunk) => ends_in_program(&thunk.definition.body),
        Node::Call { callee: Callee::Named(name), args } if role_of(*name) == Role::WrapsThunk => {
            args.last().is_some_and(|thunk| ends_in_program(&thunk.expr))
        }
        Node::Call { callee: Callee::Named(name), .. } => {
            let alias = name.function().items().nth(2).and_then(|body| body.items().next());
            name.function().is_nil()
                || alias.is_some_and(|it| {
                    it.as_string().is_some() || it.as_symbol().is_some_and(|it| it.function().is_nil())
                })
        }
        _ => program_of(form).is_some(),
    }
}

fn program_in(stage: &Value) -> Option<Value> {
    stage.linked_lambda().and_then(|lambda: Rc<Lambda>| program_of(&lambda.definition.body))
}

fn start_stage(
    vm: &Vm,
    thunk: &Value,
    input: Option<Rc<Stream>>,
    [next_input, output]: [Rc<Stream>; 2],
) -> Result<Stage> {
    let streams = [input, Some(output)].map(|stream| stream.map(|stream| Port::value(Kind::File, stream)));
    vm.shell.streams.redirecting(streams, || {
        if program_in(thunk).is_none() {
            let group = vm.shell.jobs.foreground_group();
            let pid =
                fork(vm, group, || next_input.close(vm).and_then(|()| call_with_final(vm, thunk, FinalCall::Replace)))?;
            vm.shell.jobs.add_to_foreground(pid, group, || form_text(thunk));
            return Ok(Stage::Running(pid));
        }
        match call_with_final(vm, thunk, FinalCall::Start).map_err(|unwinding| *unwinding) {
            Ok(started) => Ok(Stage::Running(Pid::from_raw(started.value.expect_int()? as i32))),
            // Report it and go on, as a forked stage would.
            Err(Unwind::Exception(exception)) => {
                vm.host.report(vm, &exception);
                Ok(Stage::Ended(exception.exit_code.into()))
            }
            Err(other) => Err(other.into()),
        }
    })
}

pub(crate) fn pipeline(vm: &Vm, thunks: &[Value]) -> Result {
    let Some((last, earlier)) = thunks.split_last() else { return Ok(Outcome::NOTHING) };
    let can_stop = last.linked_lambda().is_some_and(|last| ends_in_program(&last.definition.body));
    vm.shell.jobs.sharing_group(!can_stop, || run_stages(vm, earlier, last))
}

fn run_stages(vm: &Vm, earlier: &[Value], last: &Value) -> Result {
    let (mut stages, mut input) = (Vec::new(), None);
    let started = earlier.iter().try_for_each(|thunk| {
        let ends = pipe()?;
        let next_input = ends[0].clone();
        stages.push(start_stage(vm, thunk, input.take(), ends)?);
        input = Some(next_input);
        Ok(())
    });
    let port = input.clone().map(|stream| Port::value(Kind::File, stream));
    let mut result = started.and_then(|()| vm.shell.streams.redirecting([port, None], || vm.call(last, [])));
    // Whatever still refers to the pipe, its writer must now find that the reader is gone.
    if let Some(stream) = input {
        let _ = stream.close_descriptors();
    }

    for (stage, thunk) in stages.into_iter().zip(earlier).rev() {
        let code = match stage {
            Stage::Running(pid) if matches!(&result, Err(unwinding) if matches!(**unwinding, Unwind::Signal(_))) => {
                vm.shell.jobs.abandon(pid);
                Ok(0)
            }
            Stage::Running(pid) => wait_in_foreground(vm, pid),
            Stage::Ended(code) => Ok(code),
        };
        result = match (result, code) {
            (_, Err(unwinding)) => Err(unwinding),
            (Ok(outcome), Ok(code)) if outcome.succeeded() && ChildState::Exited(code).is_failure() => Ok(vm
                .shell
                .command_outcome(program_in(thunk).map_or("a stage of a pipeline".into(), |name| name.brief()), code)),
            (result, _) => result,
        };
    }
    result
}
