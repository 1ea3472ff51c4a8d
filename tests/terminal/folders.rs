//! The stack of folders, and aliases, at the prompt.

use std::fs;

use crate::start;
use crate::support::Sandbox;

#[test]
fn pushd_and_popd_move_the_prompt_and_call_the_hooks() {
    let sandbox = Sandbox::new();
    fs::create_dir(sandbox.folder().join("a")).unwrap();
    let mut terminal = start(&sandbox);
    terminal.run("hook after-cd (fn { echo moved })");
    assert_eq!(terminal.run("pushd a"), "~/a ~\nmoved");
    terminal.await_line("~/a> ");
    assert_eq!(terminal.run("dirs -v"), "0  ~/a\n 1  ~");
    assert_eq!(terminal.run("popd"), "~\nmoved");
    assert!(terminal.run("popd").contains("there is no other folder"));
}

#[test]
fn aliases_are_listed_and_removed() {
    let sandbox = Sandbox::new();
    let mut terminal = start(&sandbox);
    terminal.run("alias say echo said; alias ll='ls -l'");
    assert_eq!(terminal.run("alias"), "alias ll='ls -l'\nalias say='echo said'");
    assert_eq!(terminal.run("unalias ll; alias"), "alias say='echo said'");
    assert!(terminal.run("ll").contains("command not found"));
}
