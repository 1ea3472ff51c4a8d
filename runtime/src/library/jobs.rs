//! Parsing the arguments of `kill`, `wait`, `jobs` and `disown`.

use nix::unistd::Pid;
use shino_sys::signals::SignalNumber;

use super::builtins::complain;
use crate::error::{ErrorKind, Result};
use crate::value::Value;
use crate::vm::shell::JobListing;
use crate::vm::{Vm, shell};

/// An unset variable is the empty word, which names no process.
fn texts(args: &[Value]) -> Result<Vec<String>> {
    let text = |arg: &Value| {
        if arg.is_nil() { Ok(String::new()) } else { Ok(String::from_utf8_lossy(&arg.expect_word()?).into_owned()) }
    };
    args.iter().map(text).collect()
}

/// The letters of the leading options, and the words after them.
fn split_options(mut args: &[Value]) -> (Vec<u8>, &[Value]) {
    let mut letters = Vec::new();
    while let Some((first, rest)) = args.split_first() {
        match first.as_bytes() {
            Some(b"--") => return (letters, rest),
            Some([b'-', more @ ..]) if more.first().is_some_and(u8::is_ascii_alphabetic) => letters.extend(more),
            _ => break,
        }
        args = rest;
    }
    (letters, args)
}

/// The name for a signal's number or for the exit code that it causes, and the number for a name.
fn translate_signal(word: &str) -> Option<String> {
    match word.parse() {
        Ok(0) => Some("EXIT".into()),
        Ok(code) => SignalNumber::numbered(if code > 128 { code - 128 } else { code }).map(SignalNumber::name),
        Err(_) => SignalNumber::named(word).map(|signal| signal.0.to_string()),
    }
}

fn list_signals(vm: &Vm, words: &[String]) -> Result {
    let mut outcome = vm.shell.command_outcome("kill", 0);
    if words.is_empty() {
        let names: Vec<_> = SignalNumber::all().map(SignalNumber::name).collect();
        vm.write_bytes(format!("{}\n", names.join(" ")).as_bytes())?;
    }
    for word in words {
        match translate_signal(word) {
            Some(answer) => vm.write_bytes(format!("{answer}\n").as_bytes())?,
            None => outcome = complain(vm, "kill", format_args!("{word} is not a signal"), 1)?,
        }
    }
    Ok(outcome)
}

/// The signal that an option such as `-9`, `-KILL`, `-sKILL` or `--signal=KILL` names.
fn signal_in_option(option: &str) -> &str {
    let joined = ["--signal=", "-s", "-n"].iter().find_map(|prefix| option.strip_prefix(prefix));
    joined.filter(|_| SignalNumber::named(&option[1..]).is_none()).unwrap_or(&option[1..])
}

fn send(vm: &Vm, signal: SignalNumber, target: &str) -> std::result::Result<(), String> {
    let sent = if target.starts_with('%') {
        vm.shell.jobs.signal(target, signal).ok_or_else(|| format!("{target}: there is no such job"))?
    } else {
        // A pid file ends in a newline.
        let pid = target.trim().parse().map_err(|_| format!("'{target}' is not a process id or a job"))?;
        signal.send_to(Pid::from_raw(pid))
    };
    sent.map_err(|error| format!("{target}: {}", error.desc()))
}

pub(super) fn kill(vm: &Vm, args: &[Value]) -> Result {
    let words = texts(args)?;
    let (name, targets) = match words.first().map_or("", String::as_str) {
        "-l" | "-L" | "--list" => return list_signals(vm, &words[1..]),
        "-s" | "-n" | "--signal" => match words.get(1) {
            Some(name) => (name.as_str(), &words[2..]),
            None => return complain(vm, "kill", format_args!("{} needs a signal", words[0]), 2),
        },
        option if option.starts_with('-') && option != "--" => (signal_in_option(option), &words[1..]),
        _ => ("TERM", &words[..]),
    };
    let targets: Vec<_> = targets.iter().filter(|target| *target != "--").collect();
    if targets.is_empty() {
        return complain(vm, "kill", "no process or job is given", 2);
    }
    let Some(signal) = (if name == "0" { Some(SignalNumber::PROBE) } else { SignalNumber::named(name) }) else {
        return complain(vm, "kill", format_args!("{name} is not a signal"), 2);
    };
    if signal == SignalNumber::PROBE {
        // A child that has ended still takes signals until it is reaped.
        vm.shell.jobs.refresh();
    }
    // The signal may be for this very process.
    vm.flush_output()?;
    let mut outcome = vm.shell.command_outcome("kill", 0);
    for target in targets {
        if let Err(why) = send(vm, signal, target) {
            outcome = complain(vm, "kill", why, 1)?;
        }
    }
    vm.run_signal_handlers().map(|()| outcome)
}

pub(super) fn wait(vm: &Vm, args: &[Value]) -> Result {
    let (letters, names) = split_options(args);
    // `-f` asks to wait for a job's end and not only for its stop, which is what `wait` always does.
    if let Some(letter) = letters.iter().find(|letter| !b"fnp".contains(letter)) {
        return Err(ErrorKind::Argument.error(format_args!("wait has no option -{}", letter.escape_ascii())));
    }
    let (variable, names) = match (letters.contains(&b'n'), letters.contains(&b'p'), names) {
        (false, false, _) => return shell::wait_for_jobs(vm, names),
        (true, false, _) => (None, names),
        (true, true, [variable, names @ ..]) => (Some(variable.expect_name()?), names),
        _ => return Err(ErrorKind::Argument.error("write wait -n -p NAME, to learn which job has ended")),
    };
    let (outcome, pid) = shell::wait_for_any(vm, names)?;
    if let Some(variable) = variable {
        variable.set(pid.map_or(Value::NIL, |pid| Value::int(pid.as_raw().into())));
    }
    Ok(outcome)
}

pub(super) fn list(vm: &Vm, args: &[Value]) -> Result {
    let (letters, names) = split_options(args);
    let mut listing = JobListing::default();
    for letter in letters {
        match letter {
            b'l' => listing.adds_pid = true,
            b'p' => listing.is_only_pid = true,
            b'r' => listing.wants_running = true,
            b's' => listing.wants_stopped = true,
            _ => return complain(vm, "jobs", format_args!("there is no option -{}", letter.escape_ascii()), 2),
        }
    }
    let mut outcome = vm.shell.command_outcome("jobs", 0);
    let mut numbers = Vec::new();
    for name in texts(&job_names(names))? {
        match vm.shell.jobs.number_of(&name) {
            Some(number) => numbers.push(number),
            None => outcome = complain(vm, "jobs", format_args!("{name}: there is no such job"), 1)?,
        }
    }
    for line in vm.shell.jobs.list(&listing, |number| names.is_empty() || numbers.contains(&number)) {
        vm.write_bytes(format!("{line}\n").as_bytes())?;
    }
    Ok(outcome)
}

pub(super) fn disown(vm: &Vm, args: &[Value]) -> Result {
    let (letters, names) = split_options(args);
    if let Some(letter) = letters.iter().find(|letter| !b"ah".contains(letter)) {
        return complain(vm, "disown", format_args!("there is no option -{}", letter.escape_ascii()), 2);
    }
    vm.shell.jobs.disown(names, letters.contains(&b'a'), letters.contains(&b'h'))?;
    Ok(vm.shell.command_outcome("disown", 0))
}

/// For `jobs`, `fg` and `bg`, a bare number is a job number too.
pub(super) fn job_names(args: &[Value]) -> Vec<Value> {
    let name = |arg: &Value| arg.as_int().map_or_else(|| arg.clone(), |number| format!("%{number}").as_str().into());
    args.iter().map(name).collect()
}
