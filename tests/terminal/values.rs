//! Values and help, shown to fit the terminal.

use crate::screen::Terminal;
use crate::support::Sandbox;

/// The shell takes its screen to be this small. The emulator's stays large, so it breaks no line by itself.
fn small_terminal(sandbox: &Sandbox) -> Terminal {
    let mut terminal = Terminal::start(sandbox, "TERM=dumb", "");
    terminal.run("stty cols 40 rows 10");
    terminal
}

#[test]
fn rows_and_dictionaries_are_tables() {
    let sandbox = Sandbox::new();
    let mut terminal = Terminal::start(&sandbox, "", "");
    for (line, shown) in [
        (
            "list (dict name Ada n 7) (dict n 12 tags (list a b))",
            "name   n  tags\n----  --  -----\nAda    7\n      12  (a b)",
        ),
        ("dict name 李 empty '' none ()", "key    value\n-----  -----\nname   李\nempty  \"\"\nnone   ()"),
        ("vector (list one 1) (vector three 333)", "one      1\nthree  333"),
        ("list (list a b) (list c)", "((a b) (c))"),
        ("list (dict) (dict)", "((dict) (dict))"),
        ("dict", "(dict)"),
        ("d=(dict); d.self=$d; $d", "key   value\n----  ----------------------\nself  (dict \"self\" #<cycle>)"),
    ] {
        assert_eq!(terminal.run(line), shown, "{line}");
    }
}

#[test]
fn a_table_fits_the_screen_and_says_what_it_leaves_out() {
    let sandbox = Sandbox::new();
    let mut terminal = small_terminal(&sandbox);
    let shown = terminal
        .run("map (fn (n) { dict id $n text (pad-right x 90 y) more (list $n) other $HOME last $HOME }) (range 1000)");
    let lines: Vec<_> = shown.lines().collect();
    assert_eq!(lines[2], " 0  xyyyyyyyyyyyy…  (0)   ".to_string() + &sandbox.folder().to_str().unwrap()[..13] + "…");
    assert_eq!(lines[6..].join(" "), "[4 of 1000 rows, 4 of 5 columns, cells cut short; show $? prints it all]");
    assert!(lines.iter().all(|line| line.chars().count() <= 40), "{shown}");
    assert_eq!(terminal.run("len $?"), "1000");
}

#[test]
fn long_and_deep_values_are_cut_short() {
    let sandbox = Sandbox::new();
    let mut terminal = small_terminal(&sandbox);
    for (line, start, note) in [
        ("range 100000", "(0 1 2 ", "[cut short, from 100000 items;"),
        ("pad-right a 5000 b", "\"abbb", "[cut short, from 5000 bytes;"),
        ("x=(); for n in (range 100000) { x=(list $x) }; $x", "((((", "[cut short;"),
    ] {
        let shown = terminal.run(line);
        assert!(shown.starts_with(start) && shown.contains(&format!("…\n{note}")) && shown.len() < 300, "{shown}");
    }
}

#[test]
fn control_characters_in_data_never_reach_the_terminal() {
    let sandbox = Sandbox::with_file("data", b"\x1b[2J\x07\xc2\x9b\xe2\x80\xae\xff");
    let mut terminal = Terminal::start(&sandbox, "TERM=dumb", "");
    terminal.run("x=(read-file data)");
    for line in
        ["$x", "list $x", "dict $x $x", "list (dict $x $x)", "list (list $x 1) (list 2 $x)", "fail $x", "raise oops $x"]
    {
        assert!(terminal.run(line).contains(r"\e[2J\x07\u{9b}\u{202e}"), "{line}: {}", terminal.screen().contents());
    }
    let received = String::from_utf8(terminal.received.clone()).unwrap();
    assert!(!received.contains(['\x1b', '\x07', '\u{9b}', '\u{202e}']));
}

#[test]
fn a_prompt_that_is_no_terminal_prints_values_whole() {
    let run = Sandbox::with_script("list (dict a 1) (dict a 2)\n").run("shino -i < t.sn", &[]);
    assert_eq!(run.out, "((dict \"a\" 1) (dict \"a\" 2))\n");
}

#[test]
fn help_wraps_to_the_width_and_loses_no_word() {
    let sandbox = Sandbox::new();
    let mut terminal = small_terminal(&sandbox);
    for line in ["help", "help read", "help to-table"] {
        let (shown, piped) = (terminal.run(line), sandbox.run(&format!("shino -c '{line}'"), &[]).out);
        assert!(shown.lines().all(|line| line.chars().count() <= 40), "{shown}");
        assert!(shown.split_whitespace().eq(piped.split_whitespace()), "{shown}");
    }
}
