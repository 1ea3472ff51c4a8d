//! Bound keys, vi mode, and the keys that edit a line.

use std::fs;

use crate::support::Sandbox;
use crate::{CTRL_C, CTRL_Z, RIGHT, start, start_with_init, write};

const CTRL_G: &str = "\x07";
const LEFT: &str = "\x1b[D";
const UNDO: &str = "\x1f";
const ESCAPE: &str = "\x1b";

#[test]
fn a_function_reads_and_changes_the_line() {
    let sandbox = Sandbox::new();
    let init = "def mark (line) { line.before+=(upper $line.after); line.after=\"-$line.after\" }\nbind ctrl-g mark";
    let mut terminal = start_with_init(&sandbox, init);
    terminal.edit(&format!("echo aé{LEFT}{CTRL_G}"), "~> echo aÉ");
    assert_eq!(terminal.screen().contents().trim(), "~> echo aÉ-é");
    assert_eq!(terminal.run("x"), "aÉx-é");
    assert_eq!(terminal.run(&format!("echo undone{CTRL_G}{UNDO}")), "undone");
    assert_eq!(terminal.run("bind"), "bind ctrl-g mark");
    terminal.run("bind -r ctrl-g");
    assert_eq!(terminal.run(&format!("echo a{LEFT}{CTRL_G}")), "a");
}

#[test]
fn keys_that_come_right_after_a_bound_one_are_kept() {
    let sandbox = Sandbox::new();
    let mut terminal = start_with_init(&sandbox, "bind ctrl-g (fn (line) { line.before+=G })");
    terminal.press(&format!("echo a{CTRL_G}b{CTRL_G}d{LEFT}c\recho $(echo next)-line\r"));
    terminal.await_text("\naGbGcd\n");
    terminal.await_text("\nnext-line\n");
}

#[test]
fn a_burst_of_bound_keys_is_served_in_order() {
    let sandbox = Sandbox::new();
    let mut terminal = start_with_init(&sandbox, "n=0; bind ctrl-g (fn (line) { n+=1; line.before+=$n })");
    terminal.press(&format!("dropped{CTRL_C}echo {}\r", format!("-{CTRL_G}").repeat(9)));
    terminal.await_text("\n-1-2-3-4-5-6-7-8-9\n");
}

#[test]
fn a_trap_on_resizing_does_not_make_keys_lag() {
    let sandbox = Sandbox::new();
    let mut terminal = start_with_init(&sandbox, "bind ctrl-g (fn (line) { line.before+=G })");
    terminal.run("trap WINCH { }");
    terminal.edit(&format!("echo {CTRL_G}{LEFT}{RIGHT}{LEFT}{RIGHT}"), "~> echo G");
    assert_eq!(terminal.run(""), "G");
}

#[test]
fn a_function_may_print_and_may_enter_the_line() {
    let sandbox = Sandbox::new();
    let init = "def prompt () { \"top\\n> \" }\nalias say echo said\nbind ctrl-x,s say\n\
                bind enter (fn (line) { line.before+=' more'; line.run=true })";
    let mut terminal = start_with_init(&sandbox, init);
    terminal.press("echo half\x18s");
    terminal.await_that("the output", |it| it.screen().contents().trim() == "said\ntop\n> echo half");
    terminal.press("\r");
    terminal.await_text("said\ntop\n> echo half more\nhalf more\ntop\n>");
}

#[test]
fn a_function_that_goes_wrong_leaves_the_line_and_the_status() {
    let sandbox = Sandbox::new();
    let mut terminal = start(&sandbox);
    for (body, sign) in [
        ("1 / 0", "zero-division-error"),
        ("line.txet=x", "but not \"txet\""),
        ("line.after=(list 1)", "a text as the line's after"),
        ("echo (upper waiting) >&2; while true { }", "WAITING"),
    ] {
        terminal.run(&format!("bind ctrl-g (fn (line) {{ line.before=lost; {body} }}); sh -c 'exit 3'"));
        terminal.press(&format!("echo $? $CMD_STATUS{CTRL_G}"));
        terminal.await_text(sign);
        if sign == "WAITING" {
            terminal.press(CTRL_C);
        }
        terminal.await_line("~> echo $? $CMD_STATUS");
        assert_eq!(terminal.run(""), "3 3", "{body}");
    }
}

#[test]
fn a_key_can_name_an_action_or_a_built_in_command() {
    let sandbox = Sandbox::new();
    let mut terminal = start_with_init(&sandbox, "bind f5 backward-kill-bigword; bind ctrl-z fg; bind alt-q exit");
    terminal.edit("echo a /b/c\x1b[15~", "~> echo a ");
    terminal.finish_with(CTRL_C);
    terminal.start_program("sleep 100", "sleep");
    terminal.finish_with(CTRL_Z);
    terminal.press(CTRL_Z);
    terminal.await_program("sleep");
    terminal.finish_with(CTRL_C);
    terminal.press("\x1bq");
    assert_eq!(terminal.exit_code(), Some(0));
}

#[test]
fn vi_mode_edits_and_shows_its_state() {
    let sandbox = Sandbox::new();
    let mut terminal = start_with_init(&sandbox, "edit-mode vi; bind x (fn (line) { line.before+=X })");
    terminal.edit("echo one two x", "[I] ~> echo one two X");
    terminal.edit(ESCAPE, "[N] ~> echo one two ");
    assert_eq!(terminal.run("x0wdw"), "two");
    terminal.await_line("[I] ~> ");
    terminal.edit(ESCAPE, "[N] ~> ");
    terminal.finish_with(CTRL_C);
    terminal.await_line("[I] ~> ");
    terminal.edit(ESCAPE, "[N] ~> ");
    assert_eq!(terminal.run("kAthree"), "two three");
    terminal.run("edit-mode emacs");
    terminal.await_line("~> ");
}

#[test]
fn alt_dot_walks_the_last_words() {
    let sandbox = Sandbox::new();
    let mut terminal = start(&sandbox);
    terminal.run("echo 'old wörd'");
    terminal.run("if true {\x1b\r}");
    terminal.await_line("~> ");
    terminal.run("echo a new");
    terminal.edit("printf %s- \x1b.", "~> printf %s- new");
    terminal.edit("\x1b.", "~> printf %s- 'old wörd'");
    assert_eq!(terminal.run("\x1b. \x1b."), "old wörd-new-");
}

#[test]
fn the_line_can_be_edited_in_an_editor() {
    let sandbox = Sandbox::new();
    write(&sandbox, "failing", "echo lost > \"$1\"; echo \"$1\" > path; echo refused; exit 1");
    let mut terminal = start_with_init(&sandbox, "export EDITOR 'sed -i s/a/aa/'");
    terminal.edit("echo a\x1be", "~> echo aa");
    terminal.edit("\x18\x05", "~> echo aaa");
    assert_eq!(terminal.run(""), "aaa");
    terminal.run("VISUAL='sh failing'");
    terminal.press("echo kept\x1be");
    terminal.await_text("refused\n~> echo kept");
    assert_eq!(terminal.run(""), "kept");
    assert!(!fs::exists(fs::read_to_string(sandbox.folder().join("path")).unwrap().trim()).unwrap());
}

#[test]
fn continued_lines_are_indented() {
    let sandbox = Sandbox::new();
    let mut terminal = start(&sandbox);
    for (keys, line) in [
        ("for n in 1 {\r", "...   "),
        ("if $n == 1 {\r", "...     "),
        ("echo a |\r", "...       "),
        ("tr a b\r", "...     "),
        ("}", "...   }"),
        ("\r", "...   "),
        ("}", "... }"),
    ] {
        terminal.edit(keys, line);
    }
    assert_eq!(terminal.run(""), "b");
}

#[test]
fn indentation_never_changes_a_text() {
    let sandbox = Sandbox::new();
    let mut terminal = start(&sandbox);
    terminal.press("if true {\recho 'a\rb' c\\\rd\rcat <<E\re\rE\r}\r");
    terminal.await_text("\na\nb cd\ne\n");
    terminal.await_prompt();
    terminal.press("\x1b[200~if true {\r echo pasted\r}\x1b[201~");
    terminal.await_text("~> if true {\n...  echo pasted\n... }");
}
