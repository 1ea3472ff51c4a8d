//! Recalling, listing and deleting commands.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use crate::support::Sandbox;
use crate::{CTRL_C, CTRL_R, HISTORY, RIGHT, UP, start, write};

const DOWN: &str = "\x1b[B";

fn with_history(text: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    write(&sandbox, HISTORY, text);
    sandbox
}

fn saved(sandbox: &Sandbox) -> String {
    fs::read_to_string(sandbox.folder().join(HISTORY)).unwrap()
}

#[test]
fn history_is_private_and_shared_by_shells() {
    let sandbox = Sandbox::new();
    let (mut first, mut second) = (start(&sandbox), start(&sandbox));
    first.run("echo first-one");
    second.run("echo second-one");
    first.run("echo first-two");
    first.run(" echo secret");
    let path = sandbox.folder().join(HISTORY);
    assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, 0o600);
    assert_eq!(fs::read_to_string(&path).unwrap(), "echo first-one\necho second-one\necho first-two\n");

    let mut third = start(&sandbox);
    third.press(&format!("{CTRL_R}cond-"));
    third.await_text("second-one");
    assert_eq!(third.finish_with("\r\r"), "second-one");
    third.press("echo first-o");
    third.await_text("echo first-one");
    assert_eq!(third.run(RIGHT), "first-one");
}

#[test]
fn a_damaged_history_is_kept_and_added_to() {
    let sandbox = Sandbox::new();
    write(&sandbox, HISTORY, b"echo caf\xe9 | wc -c\necho unended");
    let mut terminal = start(&sandbox);
    terminal.run("echo new");
    assert_eq!(fs::read(sandbox.folder().join(HISTORY)).unwrap(), b"echo caf\xe9 | wc -c\necho unended\necho new\n");
    assert_eq!(terminal.run(&UP.repeat(3)), "caf\u{fffd}\n".len().to_string());
}

#[test]
fn up_recalls_no_hidden_command() {
    let sandbox = Sandbox::new();
    let mut terminal = start(&sandbox);
    terminal.run("echo alpha");
    terminal.run(" echo secret");
    assert_eq!(terminal.run(&format!("echo al{UP}")), "alpha");
}

#[test]
fn up_finds_each_command_that_contains_the_line_once() {
    let sandbox = with_history("echo old Needle\necho a needle\necho other\necho b needle\necho a needle\n");
    let mut terminal = start(&sandbox);
    terminal.edit("needle", "~> needle");
    for (key, line) in [
        (UP, "echo a needle"),
        (UP, "echo b needle"),
        (UP, "echo old Needle"),
        (DOWN, "echo b needle"),
        (DOWN, "echo a needle"),
        (DOWN, "needle"),
    ] {
        terminal.edit(key, &format!("~> {line}"));
    }
}

#[test]
fn ctrl_r_ignores_case() {
    let sandbox = with_history("echo ÉCOLE one\necho école two\necho other\n");
    let mut terminal = start(&sandbox);
    terminal.press(&format!("{CTRL_R}éCo"));
    terminal.await_text("école two");
    terminal.press(CTRL_R);
    terminal.await_text("ÉCOLE one");
    assert_eq!(terminal.finish_with("\r\r"), "ÉCOLE one");
}

#[test]
fn the_suggestion_goes_by_the_start_and_can_be_taken_in_parts() {
    let sandbox = with_history("ls /usr/share/doc\necho ls /other\n");
    let mut terminal = start(&sandbox);
    terminal.press("ls /");
    terminal.await_text("~> ls /usr/share/doc");
    terminal.edit("\x1bf", "~> ls /usr");
    terminal.edit(RIGHT, "~> ls /usr/share/doc");
}

#[test]
fn history_lists_and_searches() {
    let sandbox = with_history("ls -l\nif a {<\\n>  B<\\n>}\necho b\nls -l\n");
    let mut terminal = start(&sandbox);
    for (line, shown) in [
        (" history", "ls -l\nif a {\n  B\n}\necho b\nls -l"),
        (" history 2", "echo b\nls -l"),
        (" history search ls -l", "ls -l\nls -l"),
        (" history -rz | tr '\\0\\n' :_", "ls -l:echo b:if a {_  B_}:"),
        (" history --prefix e", "echo b"),
        ("history search b", "if a {\n  B\n}\necho b"),
        ("history search absent", "[exit code 1]"),
    ] {
        assert_eq!(terminal.run(line), shown, "{line}");
    }
    assert!(terminal.run("history --all").contains("--all: invalid option"));
    assert_eq!(sandbox.run("shino -c 'history 1'", &[]).out, "history --all\n");
}

#[test]
fn what_is_deleted_is_gone_from_the_file_and_from_every_shell() {
    let sandbox = with_history("echo kept\n");
    let (mut first, mut second) = (start(&sandbox), start(&sandbox));
    first.run("echo hunter2");
    second.run("echo hunter2 again");
    second.run("echo theirs");
    assert!(first.run("history delete hunter2").contains("--contains"));
    assert!(first.run(" history delete").contains("needs a text"));
    assert_eq!(saved(&sandbox), "echo kept\necho hunter2\necho hunter2 again\necho theirs\n");
    assert_eq!(first.run("history delete echo hunter2"), "");
    assert_eq!(saved(&sandbox), "echo kept\necho hunter2 again\necho theirs\n");
    assert_eq!(first.run("history delete --contains hunter"), "");
    second.run("echo later");
    assert_eq!(saved(&sandbox), "echo kept\necho theirs\necho later\n");
    assert_eq!(second.run(" history search hunter"), "[exit code 1]");
    first.edit(UP, "~> echo theirs");
    first.finish_with(CTRL_C);
    first.run("history clear");
    assert_eq!(saved(&sandbox), "");
    assert_eq!(fs::metadata(sandbox.folder().join(HISTORY)).unwrap().permissions().mode() & 0o777, 0o600);
}

#[test]
fn a_deletion_that_cannot_be_written_changes_nothing() {
    let sandbox = with_history("one\ntwo\n");
    fs::create_dir(sandbox.folder().join(HISTORY).with_extension("new")).unwrap();
    assert!(start(&sandbox).run(" history delete one").contains("nothing was removed"));
    assert_eq!(saved(&sandbox), "one\ntwo\n");
}

#[test]
fn designators_stand_for_this_shells_previous_command() {
    let sandbox = Sandbox::new();
    let (mut terminal, mut other) = (start(&sandbox), start(&sandbox));
    assert!(terminal.run("touch ran !!").contains("no previous command"));
    assert!(!sandbox.folder().join("ran").exists());
    terminal.run("echo a 'b  c'");
    other.run("echo theirs");
    terminal.run("");
    assert_eq!(terminal.run("!! | tr a x"), "echo a 'b  c' | tr a x\nx b  c");
    assert_eq!(terminal.run("echo !$ \"!$\""), "echo x \"x\"\nx x");
    assert!(saved(&sandbox).ends_with("echo a 'b  c' | tr a x\necho x \"x\"\n"));
}

#[test]
fn other_exclamation_marks_keep_their_meanings() {
    let sandbox = Sandbox::new();
    let mut terminal = start(&sandbox);
    terminal.run("v=(vector a b); n=1; sleep 100 &");
    for (line, shown) in [
        ("echo '!!' '!$' \\!! \"done!!\"", "!! !$ !! done!!"),
        ("if 1 != 2 && ! false { echo yes }", "yes"),
        ("echo ${!v[@]} \"hi !$n\"", "0 1 hi !1"),
        ("disown; kill $!", ""),
    ] {
        assert_eq!(terminal.run(line), shown, "{line}");
    }
    let script = "printf 'echo a\\necho !! !$\\n' > t.sn; shino t.sn; shino < t.sn; shino -i < t.sn";
    assert_eq!(sandbox.run(script, &[]).out, "a\n!! !$\n".repeat(3));
}
