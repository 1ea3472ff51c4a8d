//! What background jobs write while the prompt is up.

use crate::screen::Terminal;
use crate::support::Sandbox;
use crate::{start, start_with_init, write};

/// Starts a job that prints what it is later given.
fn start_echoing_job(sandbox: &Sandbox, terminal: &mut Terminal) {
    assert_eq!(sandbox.run("mkfifo feed", &[]).code, 0);
    terminal.run("sh -c 'exec cat <> feed' &");
}

fn have_job_print(sandbox: &Sandbox, terminal: &mut Terminal, text: &str) {
    write(sandbox, "feed", text);
    terminal.await_text(text.trim_end());
}

#[test]
fn what_a_job_writes_as_the_prompt_appears_is_kept() {
    let sandbox = Sandbox::new();
    let mut terminal = start(&sandbox);
    for round in 100..120 {
        terminal.press(&format!("/bin/echo ({round} * 1001) &\r"));
        terminal.await_text(&format!("{round}{round}"));
        terminal.press(&format!("wait; echo ({round} * 1000001)\r"));
        terminal.await_text(&format!("{round}000{round}"));
        terminal.await_prompt();
        terminal.await_text(&format!("{round}{round}"));
    }
}

#[test]
fn the_line_goes_on_below_what_a_job_has_written() {
    for (prompt, earlier_output) in [("> ", "true"), ("above\\n> ", "true"), ("above\\n> ", "seq 300")] {
        let sandbox = Sandbox::new();
        let mut terminal = start_with_init(&sandbox, &format!("def prompt () {{ \"{prompt}\" }}"));
        start_echoing_job(&sandbox, &mut terminal);
        terminal.edit(&format!("{earlier_output}\rech"), "> ech");
        have_job_print(&sandbox, &mut terminal, "one\ntwo\n");
        terminal.edit("o", "> echo");
        have_job_print(&sandbox, &mut terminal, "unended");
        terminal.edit(" (6 * 7)", "> echo (6 * 7)");
        have_job_print(&sandbox, &mut terminal, "last\n");
        terminal.press("\rkill %1; echo (7 * 1111)\r");
        terminal.await_text("7777");
        for kept in ["> echone\ntwo\n", "> echounended", "last\n", "\n42\n"] {
            terminal.await_text(kept);
        }
    }
}

#[test]
fn a_trap_at_the_prompt_erases_nothing_of_a_job() {
    let sandbox = Sandbox::new();
    let mut terminal = start_with_init(&sandbox, "def prompt () { '> ' }; trap USR1 (fn { touch trapped })");
    start_echoing_job(&sandbox, &mut terminal);
    let shell = terminal.run("echo $$");
    terminal.edit("kill", "> kill");
    have_job_print(&sandbox, &mut terminal, "news\n");
    sandbox.run(&format!("kill -USR1 {shell}"), &[]);
    terminal.await_that("the trap", |_| sandbox.folder().join("trapped").exists());
    terminal.edit(" %1", "> kill %1");
    terminal.await_text("news");
    terminal.run("");
}
