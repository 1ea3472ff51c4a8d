//! The recipes of docs/interactive.md, as they stand there, with the real tools.

use std::fs;

use crate::screen::Terminal;
use crate::support::tools::have;
use crate::support::{Sandbox, project_file};
use crate::{CTRL_C, CTRL_R, HISTORY, start_with_init, write};

/// The blocks of code that follow a heading.
fn blocks(heading: &str) -> Vec<String> {
    let page = fs::read_to_string(project_file("docs/interactive.md")).unwrap();
    let section = page.split_once(&format!("# {heading}\n")).unwrap().1;
    section.split("```sh\n").skip(1).map(|rest| rest.split_once("```").unwrap().0.into()).collect()
}

/// Fails if the recipe gets so much as a warning.
fn start_with_recipe(sandbox: &Sandbox, heading: &str) -> Terminal {
    let terminal = start_with_init(sandbox, &blocks(heading)[0]);
    assert_eq!(terminal.row(), 0, "{}", terminal.screen().contents());
    terminal
}

/// Opens fzf with a key, and takes the one match of a query.
fn choose(terminal: &mut Terminal, key: &str, query: &str, total: usize) {
    terminal.press(key);
    terminal.await_text(&format!("{total}/{total}"));
    terminal.press(query);
    terminal.await_text(&format!("1/{total}"));
    terminal.press("\r");
}

#[test]
fn the_prompt_shows_the_git_branch() {
    if !have("git") {
        return;
    }
    let sandbox = Sandbox::new();
    let mut terminal = start_with_recipe(&sandbox, "A git branch");
    terminal.await_line("home> ");
    for (line, prompt) in [
        ("git init -q -b trunk repo; cd repo", "\nrepo (trunk)"),
        ("git switch -q -c topic; sh -c 'exit 3'", "\nrepo (topic) [3]"),
    ] {
        terminal.run(line);
        terminal.await_text(prompt);
    }
    assert_eq!(terminal.run("CMD_STATUS=0; CMD_DURATION=3500; echo (prompt)"), "repo (topic) 3s>");
}

#[test]
fn direnv_loads_and_unloads_a_folders_variables() {
    if !have("direnv") {
        return;
    }
    let sandbox = Sandbox::new();
    write(&sandbox, "project/.envrc", "export ADDED=$'two\\nlines' WORD=null EMPTY= KEPT=changed\n");
    let mut terminal = start_with_recipe(&sandbox, "direnv");
    terminal.run("export KEPT=old");
    assert_eq!(terminal.run("cd project").matches("is blocked").count(), 1);
    assert!(terminal.run("direnv allow").contains("loading"));
    assert_eq!(terminal.run("printenv ADDED WORD EMPTY KEPT"), "two\nlines\nnull\n\nchanged");
    assert!(terminal.run("cd").contains("unloading"));
    assert_eq!(terminal.run("printenv KEPT ADDED"), "old\n[exit code 1]");
    assert!(terminal.run("cd project; printenv KEPT").ends_with("changed"));
}

#[test]
fn zoxide_learns_folders_and_jumps_to_them() {
    if !have("zoxide") || !have("fzf") {
        return;
    }
    let sandbox = Sandbox::new();
    write(&sandbox, "deep/my project/file", "");
    let mut terminal = start_with_recipe(&sandbox, "zoxide");
    for (line, folder) in [
        ("z deep", "~/deep"),
        ("cd 'my project'", "~/deep/my project"),
        ("z", "~"),
        ("z dee proj", "~/deep/my project"),
        ("z -", "~"),
    ] {
        terminal.run(line);
        terminal.await_line(&format!("{folder}> "));
    }
    assert!(terminal.run("z nowhere").contains("no match"));
    choose(&mut terminal, "zi\r", "'project", 3);
    terminal.await_line("~/deep/my project> ");
}

#[test]
fn fzf_has_its_three_keys() {
    if !have("fzf") {
        return;
    }
    let sandbox = Sandbox::new();
    write(&sandbox, "sub folder/it's $here*", "content\n");
    write(&sandbox, "other/file", "");
    write(&sandbox, HISTORY, "if true {<\\n>  echo wanted<\\n>}\necho other\n");
    let mut terminal = start_with_recipe(&sandbox, "fzf");

    choose(&mut terminal, CTRL_R, "wanted", 2);
    terminal.await_line("... }");
    assert_eq!(terminal.run(""), "wanted");

    choose(&mut terminal, "cat \x14", "'here", 2);
    terminal.await_line(r"~> cat 'sub folder/it'\''s $here*' ");
    assert_eq!(terminal.run(""), "content");

    terminal.press("echo kept\x14");
    terminal.await_text("2/2");
    terminal.edit(CTRL_C, "~> echo kept");
    choose(&mut terminal, "\x1bc", "sub", 2);
    terminal.await_line("~/sub folder> echo kept");
}

#[test]
fn a_stand_in_for_starship_gets_the_status_and_the_jobs() {
    let sandbox = Sandbox::new();
    sandbox.run(r#"printf '#!/bin/sh\nprintf "%%s> " "$*"' > ../bin/starship; chmod +x ../bin/starship"#, &[]);
    let mut terminal = start_with_recipe(&sandbox, "starship");
    terminal.await_line("prompt --status=0 --cmd-duration=0 --jobs=0> ");
    terminal.run("sleep 100 & sh -c 'exit 3'");
    terminal.await_text("prompt --status=3 --cmd-duration=");
    terminal.await_text(" --jobs=1>");
    terminal.hang_up();
}

#[test]
fn the_example_of_bind_works() {
    let sandbox = Sandbox::new();
    let mut terminal = start_with_recipe(&sandbox, "Binding keys");
    terminal.edit("ls a/b\x17\x1bs", "~> sudo ls ");
    terminal.finish_with(CTRL_C);
    terminal.run("def make () { echo made }");
    assert_eq!(terminal.finish_with("other\x1b[15~"), "made");
}

#[test]
fn a_login_shell_takes_over_the_profile() {
    let sandbox = Sandbox::new();
    write(&sandbox, ".config/shino/login.sn", &blocks("As your login shell")[1]);
    write(&sandbox, ".profile", "if true; then export FROM_PROFILE=yes; fi\n");
    assert_eq!(Terminal::start(&sandbox, "", "-l").run("printenv FROM_PROFILE"), "yes");
}
