//! Hooks, and what the prompt knows of the last command.

use std::fs;

use crate::support::Sandbox;
use crate::{CTRL_C, start, start_with_init};

#[test]
fn each_event_calls_its_hooks_in_order() {
    let sandbox = Sandbox::new();
    fs::create_dir_all(sandbox.folder().join("a/b")).unwrap();
    let init = "def first () { echo first }
        hook before-prompt first; hook before-prompt (fn { echo second }); hook before-prompt first
        hook before-command (fn (line) { echo \"<$line>\" })
        hook after-cd (fn (new old) { echo (path-name $old) to (path-name $new) })";
    let mut terminal = start_with_init(&sandbox, init);
    assert_eq!(terminal.screen().contents().trim(), "first\nsecond\n~>");
    assert_eq!(terminal.run(""), "first\nsecond");
    assert_eq!(terminal.run("hook -r before-prompt first"), "<hook -r before-prompt first>\nsecond");
    terminal.run("hook -r before-prompt; hook -r before-command");
    assert_eq!(terminal.run("cd a; echo then; cd b"), "home to a\nthen\na to b");
    assert_eq!(terminal.run("cd .; x=$(cd /)"), "");
    assert!(terminal.run("{ cd; 1 / 0 }").ends_with("b to home"));
}

#[test]
fn the_prompt_learns_the_status_and_the_duration_apart_from_the_value() {
    let sandbox = Sandbox::new();
    let init = "def prompt () { \"$1 $CMD_STATUS ${(bool $CMD_DURATION >= 200)}> \" }
        for event in before-prompt before-command { hook $event (fn { sh -c 'exit 9' }) }";
    let mut terminal = start_with_init(&sandbox, init);
    for (line, start) in [
        ("1 + 2", "3 0 "),
        ("sh -c 'sleep 0.2; exit 3'", "3 3 true"),
        ("", "3 3 true"),
        ("$? + 1", "4 0 "),
        ("nosuch", "127 127 "),
        ("echo )", "2 2 "),
    ] {
        terminal.run(line);
        assert!(terminal.screen().contents().lines().last().unwrap().starts_with(start), "{line}");
    }
}

#[test]
fn a_failing_hook_is_reported_once_and_changes_nothing() {
    let sandbox = Sandbox::new();
    let mut terminal = start(&sandbox);
    terminal.run("calls=0; def broken () { calls+=1; 1 / 0 }; def deep () { deep; deep }");
    let report = terminal.run("for f in broken exit deep nosuch { hook before-prompt $f }; sh -c 'exit 3'");
    for part in ["zero-division-error", "hook broken", "may not end", "stack-overflow", "nosuch: command not found"] {
        assert!(report.contains(part), "{report}");
    }
    assert_eq!(terminal.run("echo $? $CMD_STATUS"), "3 3");
    assert_eq!(terminal.run("$calls"), "2");
    terminal.run("hook before-command broken");
    assert_eq!(terminal.run("echo ran"), "ran");
}

#[test]
fn a_hook_that_changes_the_folder_does_not_call_itself() {
    let sandbox = Sandbox::new();
    fs::create_dir_all(sandbox.folder().join("a/a/a/a")).unwrap();
    let mut terminal = start_with_init(&sandbox, "hook after-cd (fn { echo moved; cd a })");
    assert_eq!(terminal.run("cd a"), "moved");
    assert_eq!(terminal.run(""), "");
    terminal.await_line("~/a/a> ");
}

#[test]
fn ctrl_c_gets_rid_of_a_hook_or_a_prompt_that_hangs() {
    for (installation, prompt) in [("hook before-prompt slow", "~> "), ("def prompt () { slow }", "shino> ")] {
        let sandbox = Sandbox::new();
        // It speaks only when it has been slow for long enough.
        let init = "def slow () { sleep 1; echo (upper waiting) >&2; while true { sleep 1 } }";
        let mut terminal = start_with_init(&sandbox, init);
        terminal.press(&format!("{installation}; sh -c 'exit 3'\r"));
        terminal.await_text("WAITING");
        terminal.await_line("");
        assert!(terminal.finish_with(CTRL_C).contains("was interrupted"));
        assert_eq!(terminal.run("echo $?"), "3");
        terminal.await_line(prompt);
    }
}

#[test]
fn ctrl_c_before_a_command_drops_the_command() {
    let sandbox = Sandbox::new();
    let mut terminal = start_with_init(&sandbox, "hook before-command (fn { echo waiting >&2; while true { } })");
    terminal.press("touch ran\r");
    terminal.await_text("waiting");
    terminal.await_line("");
    terminal.finish_with(CTRL_C);
    assert!(!sandbox.folder().join("ran").exists());
}
