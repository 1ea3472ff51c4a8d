//! The prompt and job control, as a person at a terminal meets them.

mod completion;
mod definitions;
mod folders;
mod history;
mod hooks;
mod jobs;
mod keys;
mod recipes;
mod screen;
#[path = "../support/mod.rs"]
mod support;
mod values;

use std::fs;
use std::os::unix::process::ExitStatusExt;

use nix::sys::termios::LocalFlags;
use screen::Terminal;
use support::{Sandbox, project_file};
use vt100::Color;

const CTRL_C: &str = "\x03";
const CTRL_D: &str = "\x04";
const CTRL_R: &str = "\x12";
const CTRL_Z: &str = "\x1a";
const UP: &str = "\x1b[A";
const RIGHT: &str = "\x1b[C";
const HISTORY: &str = ".local/state/shino/history";

fn start(sandbox: &Sandbox) -> Terminal {
    Terminal::start(sandbox, "", "")
}

fn write(sandbox: &Sandbox, path: &str, text: impl AsRef<[u8]>) {
    let path = sandbox.folder().join(path);
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, text).unwrap();
}

fn start_with_init(sandbox: &Sandbox, init: &str) -> Terminal {
    write(sandbox, ".config/shino/init.sn", init);
    start(sandbox)
}

fn is_alive(pid: &str) -> bool {
    fs::read_to_string(format!("/proc/{pid}/stat")).is_ok_and(|state| !state.contains(") Z "))
}

#[test]
fn a_slip_is_an_error_and_its_line_does_not_run() {
    let sandbox = Sandbox::new();
    let mut terminal = start(&sandbox);
    assert!(terminal.run("touch ran; echo -e a").contains("slip-error"));
    assert!(!sandbox.folder().join("ran").exists());
    assert_eq!(terminal.run("n=1; n+=1"), "");
    assert_eq!(terminal.run("$n"), "2");
}

#[test]
fn values_and_failures_are_shown_but_not_noise() {
    let sandbox = Sandbox::new();
    let mut terminal = start(&sandbox);
    for (line, shown) in [
        ("1 + 2", "3"),
        ("2 - 2", "0"),
        ("split a,b ,", r#"("a" "b")"#),
        ("/bin/echo hello", "hello"),
        ("echo hello", "hello"),
        ("set x 5", ""),
        ("sh -c 'exit 3'", "[exit code 3]"),
    ] {
        assert_eq!(terminal.run(line), shown, "{line}");
    }
    assert!(terminal.run("1 / 0").contains("zero-division-error"));
    assert!(terminal.run("echo )").contains("syntax error"));
    assert_eq!(terminal.run("echo $x"), "5");
    terminal.press(CTRL_D);
    assert_eq!(terminal.exit_code(), Some(0));
}

#[test]
fn unfinished_input_goes_on_in_the_next_line() {
    let sandbox = Sandbox::new();
    let mut terminal = start(&sandbox);
    terminal.press("for n in 1 2 {\r");
    terminal.await_text("...");
    assert_eq!(terminal.run("echo n$n }"), "n1\nn2");
}

#[test]
fn the_line_is_highlighted_unless_colour_is_refused() {
    let sandbox = Sandbox::new();
    let colours = |environment| {
        let mut terminal = Terminal::start(&sandbox, environment, "");
        terminal.press("echo $x; nosuch");
        terminal.await_text("nosuch");
        [3, 8, 12].map(|column| terminal.screen().cell(0, column).unwrap().fgcolor())
    };
    assert_eq!(colours(""), [2, 6, 1].map(Color::Idx));
    assert_eq!(colours("NO_COLOR=1"), [Color::Default; 3]);
}

#[test]
fn a_dumb_terminal_gets_no_escapes() {
    let sandbox = Sandbox::new();
    let mut terminal = Terminal::start(&sandbox, "TERM=dumb", "");
    assert_eq!(terminal.run("1 + 2"), "3");
    assert!(terminal.run("1 / 0").contains("zero-division-error"));
    assert!(!terminal.received.contains(&0x1b));
}

/// The files are as the first release read and wrote them. Later releases must go on opening them whole.
#[test]
fn saved_files_of_format_1_open_whole() {
    let sandbox = Sandbox::new();
    let saved = |name| fs::read_to_string(project_file("tests/terminal/saved/format-1").join(name)).unwrap();
    write(&sandbox, HISTORY, saved("history"));
    write(&sandbox, ".config/shino/login.sn", saved("login.sn"));
    write(&sandbox, ".config/shino/init.sn", saved("init.sn"));
    let mut terminal = Terminal::start(&sandbox, "", "-l");
    assert_eq!(terminal.screen().contents().trim(), "home>");
    for entry in saved("history").lines().rev() {
        terminal.press(UP);
        terminal.await_text(&entry.replace("<\\n>", "\n... "));
    }
    assert_eq!(terminal.run(""), "oldest");
    let line = "echo $loaded; printenv EDITOR; umask; say it; twice; greet ada";
    assert_eq!(terminal.run(line), "login init\nvi\n0027\nsaid it\nagain\nhello ada");
    let history = fs::read_to_string(sandbox.folder().join(HISTORY)).unwrap();
    assert_eq!(history, format!("{}echo oldest\n{line}\n", saved("history")));
}

#[test]
fn tab_completes_functions_programs_variables_and_paths() {
    let sandbox = Sandbox::new();
    write(&sandbox, "some folder/it's [a] $file*", "content\n");
    let mut terminal = start(&sandbox);
    terminal.run("def greet-the-user () { echo greeted }; set long-variable value");
    for (keys, completed, output) in [
        (&["greet-th\t"][..], "greet-the-user", "greeted"),
        (&["printen\t", "LC_ALL"], "printenv LC_ALL", "C.UTF-8"),
        (&["echo $long-v\t"], "echo $long-variable", "value"),
        (&["cat som\t", "it\t"], r"cat some\ folder/it\'s\ \[a\]\ \$file\*", "content"),
    ] {
        for keys in keys {
            let column = terminal.screen().cursor_position().1;
            terminal.press(keys);
            terminal.await_that(keys, |it| it.screen().cursor_position().1 >= column + keys.len() as u16);
        }
        terminal.await_text(completed);
        assert_eq!(terminal.run(""), output);
    }
}

#[test]
fn the_init_file_sets_the_prompt_and_aliases() {
    let sandbox = Sandbox::new();
    write(&sandbox, ".config/shino/init.sn", "alias say echo said\ndef prompt () { \"mine> \" }\n1 / 0\n");
    let mut terminal = start(&sandbox);
    terminal.await_text("init.sn:3");
    terminal.await_text("mine>");
    assert_eq!(terminal.run("say it"), "said it");
    assert!(terminal.run("def prompt () { raise broken }").contains("broken"));
    assert_eq!(terminal.run("1 + 1"), "2");
    assert_eq!(Terminal::start(&sandbox, "", "--no-init").screen().contents().trim(), "~>");
}

#[test]
fn ctrl_c_stops_any_loop_and_keeps_the_variables() {
    let sandbox = Sandbox::new();
    let mut terminal = start(&sandbox);
    for (round, body) in
        ["", "/bin/true", "sleep 9", "/bin/true | cat", "set x $(sleep 9)", "read-line"].iter().enumerate()
    {
        terminal.press(&format!("set n 0; echo (concat running {round}); while true {{ inc n; {body} }}\r"));
        terminal.await_text(&format!("running{round}"));
        std::thread::sleep(std::time::Duration::from_millis(300));
        terminal.finish_with(CTRL_C);
        assert_eq!(terminal.run("if $n > 0 { echo kept }"), "kept", "{body}");
    }
    terminal.press("half a line");
    assert_eq!(terminal.finish_with(CTRL_C), "");
}

#[test]
fn jobs_stop_go_on_and_are_killed() {
    let sandbox = Sandbox::new();
    let mut terminal = start(&sandbox);
    terminal.start_program("sleep 100 | cat", "sleep");
    assert!(terminal.finish_with(CTRL_Z).contains("[1]  Stopped     sleep 100 | cat"));
    terminal.run("bg");
    assert_eq!(terminal.run("jobs"), "[1]  Running     sleep 100 | cat");
    terminal.start_program("fg %1", "sleep");
    assert!(terminal.finish_with(CTRL_Z).contains("Stopped"));
    assert!(terminal.run("exit").contains("stopped jobs"));
    assert!(terminal.run("kill %1; sleep 0.3").contains("Terminated"));
    assert_eq!(terminal.run("jobs"), "");
    terminal.start_program("cat", "cat");
    terminal.press("typed\r");
    terminal.await_text("typed\ntyped");
    terminal.press(CTRL_D);
    terminal.await_prompt();
    assert!(terminal.run("/bin/true & sleep 0.3").contains("[1]  Done"));
    terminal.press("exit 4\r");
    assert_eq!(terminal.exit_code(), Some(4));
}

#[test]
fn a_stopped_job_is_named_without_the_rest_of_its_line() {
    let sandbox = Sandbox::new();
    let mut terminal = start(&sandbox);
    terminal.start_program("true; sleep 100 && echo second", "sleep");
    assert!(terminal.finish_with(CTRL_Z).ends_with("Stopped     sleep 100"));
    terminal.start_program("fg", "sleep");
    terminal.await_that("its name", |it| it.screen().contents().trim_end().ends_with("> fg\nsleep 100"));
    terminal.finish_with(CTRL_Z);
    terminal.run("sleep 101 &");
    assert_eq!(terminal.run("jobs -s"), "[1]  Stopped     sleep 100");
    assert_eq!(terminal.run("jobs -r"), "[2]  Running     sleep 101 &");
    terminal.hang_up();
}

/// The first stage stops itself, as a Ctrl-Z does that comes before the second has started.
#[test]
fn a_pipeline_stops_whole_when_one_stage_got_the_ctrl_z() {
    let sandbox = Sandbox::new();
    let mut terminal = start(&sandbox);
    assert!(terminal.run("sh -c 'kill -TSTP $$; echo resumed' | cat").contains("Stopped"));
    assert!(terminal.run("fg").ends_with("\nresumed"));
}

#[test]
fn the_shell_ends_with_its_terminal() {
    // With the signal ignored, only the terminal itself tells.
    for environment in ["", "env --ignore-signal=HUP"] {
        for keys in ["", "half a line", "\x1b[", "true\r"] {
            let sandbox = Sandbox::new();
            let mut terminal = Terminal::start(&sandbox, environment, "");
            terminal.run("trap EXIT { write-file ended yes }");
            terminal.press(keys);
            assert_eq!(terminal.hang_up().signal(), Some(libc::SIGHUP), "{environment} {keys:?}");
            assert!(sandbox.folder().join("ended").exists());
        }
    }
}

#[test]
fn jobs_end_with_the_terminal_unless_they_are_disowned() {
    for (environment, foreground) in [("", Some("sleep 103")), ("", None), ("TERM=dumb", None)] {
        let sandbox = Sandbox::new();
        let mut terminal = Terminal::start(&sandbox, environment, "");
        let [program, block, disowned] = ["sleep 100", "{ while true { sleep 1 } }", "sleep 102"].map(|job| {
            terminal.run(&format!("{job} &"));
            terminal.run("echo $!")
        });
        terminal.run("disown");
        assert!(!terminal.run("jobs").contains("sleep 102"));
        if let Some(line) = foreground {
            terminal.start_program(line, "sleep");
        }
        terminal.hang_up();
        terminal.await_that("the jobs' end", |_| !is_alive(&program) && !is_alive(&block));
        assert!(is_alive(&disowned));
        sandbox.run(&format!("kill {disowned}"), &[]);
    }
}

#[test]
fn a_disowned_job_is_continued_and_neither_listed_nor_awaited() {
    let sandbox = Sandbox::new();
    let mut terminal = start(&sandbox);
    terminal.run("sh -c 'kill -STOP $$; touch continued'");
    assert!(terminal.run("disown -h %1; jobs").contains("Stopped"));
    assert_eq!(terminal.run("disown -a; wait; jobs"), "");
    terminal.await_that("the job's end", |_| sandbox.folder().join("continued").exists());
    assert!(terminal.run("disown %1").contains("no job"));
}

#[test]
fn the_terminal_is_restored_after_a_full_screen_program() {
    let sandbox = Sandbox::new();
    let mut terminal = start(&sandbox);
    terminal.run("sh -c 'stty raw -echo; kill -KILL $$'");
    terminal.start_program("sleep 100", "sleep");
    assert!(terminal.modes().local_flags.contains(LocalFlags::ICANON | LocalFlags::ECHO));
    terminal.finish_with(CTRL_C);

    terminal.start_program("sh -c 'stty -icanon; exec sleep 100'", "sleep");
    terminal.finish_with(CTRL_Z);
    assert!(terminal.run("stty -a").contains(" icanon"));
    terminal.start_program("fg", "sleep");
    assert!(!terminal.modes().local_flags.contains(LocalFlags::ICANON));
    terminal.finish_with(CTRL_C);
}

#[test]
fn each_dialect_has_a_prompt() {
    let sandbox = Sandbox::new();
    for dialect in ["delsh", "paren", "mylisp", "lunar"] {
        let mut terminal = Terminal::start(&sandbox, "", &format!("--dialect {dialect}"));
        terminal.press("(+ 1\r");
        terminal.await_text("...");
        assert_eq!(terminal.run("2)"), "3", "{dialect}");
    }
}

#[test]
fn a_long_par_map_shows_its_progress_and_then_clears_it() {
    let sandbox = Sandbox::new();
    let mut terminal = start(&sandbox);
    terminal.press("par-map (fn (n) { while not exists \"go-$n\" { sleep 0.02 }; $n }) (range 3) 3\r");
    write(&sandbox, "go-0", "");
    terminal.await_text("1/3");
    write(&sandbox, "go-1", "");
    write(&sandbox, "go-2", "");
    terminal.await_text("(0 1 2)");
    assert!(!terminal.screen().contents().contains("/3"));
}

#[test]
fn a_time_limit_takes_the_terminal_back() {
    let sandbox = Sandbox::new();
    let mut terminal = start(&sandbox);
    assert!(terminal.run("with-timeout 0.2 { cat | cat }").contains("timeout-error"));
    assert_eq!(terminal.run("catch (with-timeout 0.2 cat) list; jobs; echo back"), "back");
}
