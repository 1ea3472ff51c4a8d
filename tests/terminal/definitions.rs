//! The source of functions, as `type` shows it at the prompt.

use crate::screen::Terminal;
use crate::support::Sandbox;
use crate::write;

#[test]
fn type_shows_a_function_as_it_was_written() {
    let sandbox = Sandbox::new();
    write(
        &sandbox,
        "shell.sn",
        "x=1\nif $x {\n  def greet (name) {\n    # Be kind.\n    echo \"hello $name\"\n  }\n}\n",
    );
    write(&sandbox, "core.sn", "(def one () 1) (mac  twice (form)\n  ^(do ~$form ~$form))");
    let mut terminal = Terminal::start(&sandbox, "", "");
    terminal.run("source shell.sn; source core.sn; def outside () { def inside () {}; 2 }; outside");
    terminal.run("set (func nameless) (fn (x) { $x + 1 })");
    let home = sandbox.folder().display().to_string();
    for (line, shown) in [
        (
            "type greet",
            "greet is a function\n# ~/shell.sn:3\ndef greet (name) {\n  # Be kind.\n  echo \"hello $name\"\n}",
        ),
        ("type one", "one is a function\n; ~/core.sn:1\n(def one () 1)"),
        ("type twice", "twice is a macro\n; ~/core.sn:1\n(mac  twice (form)\n  ^(do ~$form ~$form))"),
        ("type outside | tail -1", "def outside () { def inside () {}; 2 }"),
        ("type inside", "inside is a function\ndef inside () {}"),
        ("type nameless", "nameless is a function\n(def nameless (x) (do (+ $x 1)))"),
        ("type def", "def is a macro\n(mac def (name params)\n  ^(set (func ~$name) (fn ~$params ~$@)))"),
        ("type -t greet", "function"),
    ] {
        assert_eq!(terminal.run(line).replace(&home, "~"), shown, "{line}");
    }
}
