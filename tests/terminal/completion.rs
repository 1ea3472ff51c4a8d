//! What Tab offers, with the real fish and bash-completion, and with a stand-in for carapace.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::Path;

use crate::screen::Terminal;
use crate::support::Sandbox;
use crate::support::tools::have;
use crate::{is_alive, write};

const BASH_COMPLETION: &str = "/usr/share/bash-completion/bash_completion";
const CLEAR_LINE: &str = "\x05\x15";
const INIT: &str = ".config/shino/init.sn";
/// What the completions that are tested need. A test's `PATH` has no more, so that it chooses its completers.
const PROGRAMS: &str =
    "awk basename cat cut dirname env git grep head ls ps sed sh sleep sort ssh tail touch tr uname uniq yes";

/// A shell whose `PATH` is the folder `bin`, with these programs in it too.
fn start_with(sandbox: &Sandbox, programs: &str) -> Terminal {
    let bin = sandbox.folder().join("bin");
    fs::create_dir_all(&bin).unwrap();
    for name in PROGRAMS.split(' ').chain(programs.split_whitespace()) {
        let _ = symlink(Path::new("/usr/bin").join(name), bin.join(name));
    }
    let mut terminal = Terminal::start(sandbox, "", "");
    terminal.run("export PATH=~/bin");
    terminal
}

fn write_program(sandbox: &Sandbox, path: &str, text: &str) {
    write(sandbox, path, text);
    fs::set_permissions(sandbox.folder().join(path), fs::Permissions::from_mode(0o755)).unwrap();
}

/// Waits until the text between the prompt and the cursor is this.
#[track_caller]
fn await_line(terminal: &mut Terminal, line: &str) {
    terminal.await_that(&format!("the line {line:?}"), |it| {
        let (row, column) = it.screen().cursor_position();
        let shown = it.screen().contents_between(row, 0, row, column);
        let prompt = shown.find("> ").map_or(0, |at| at + 2);
        shown[prompt.min(shown.len())..].trim_end() == line.trim_end()
            && usize::from(column) == prompt + line.chars().count()
    });
}

fn clear_line(terminal: &mut Terminal) {
    terminal.press(CLEAR_LINE);
    terminal.await_prompt();
}

/// Types each text and a Tab, and waits for the line that is to come of it.
#[track_caller]
fn assert_completes(terminal: &mut Terminal, cases: &[(&str, &str)]) {
    for (typed, completed) in cases {
        terminal.press(&format!("{typed}\t"));
        await_line(terminal, completed);
        clear_line(terminal);
    }
}

/// Types a text and a Tab, and waits for a row of the menu with these words.
#[track_caller]
fn assert_lists(terminal: &mut Terminal, typed: &str, words: &str) {
    terminal.press(&format!("{typed}\t"));
    terminal
        .await_that(words, |it| it.screen().rows(0, u16::MAX).any(|row| row.split_whitespace().eq(words.split(' '))));
    clear_line(terminal);
}

fn with_repository() -> Sandbox {
    let sandbox = Sandbox::new();
    let commands =
        "git init -q; git -c user.name=A -c user.email=a@b commit -q --allow-empty -m one; git branch topic/Spring";
    assert_eq!(sandbox.run(commands, &[]).code, 0);
    write(&sandbox, ".ssh/config", "Host orchard-box\n");
    write(&sandbox, "my notes/it's.txt", "");
    sandbox
}

/// What fish and bash-completion must both do.
fn assert_knows_the_machine(terminal: &mut Terminal) {
    terminal.run("alias g='git -C .'");
    assert_completes(
        terminal,
        &[
            ("git chec", "git checkout "),
            ("git checkout top", "git checkout topic/Spring "),
            ("git checkout spr", "git checkout topic/Spring "),
            ("git commit --ame", "git commit --amend "),
            ("g stas", "g stash "),
            ("A=1 sudo -u root env B=2 git 2> log chec", "A=1 sudo -u root env B=2 git 2> log checkout "),
            ("echo $(true && git rebas", "echo $(true && git rebase "),
            ("git log --date=rel", "git log --date=relative "),
            ("ssh orch", "ssh orchard-box "),
            ("ssh ada@orch", "ssh ada@orchard-box "),
            ("ls my", r"ls my\ notes/"),
            (r"ls ~/my\ notes/", r"ls ~/my\ notes/it\'s.txt "),
        ],
    );
}

#[test]
fn fish_completes_subcommands_branches_options_hosts_and_processes() {
    if !(have("fish") && have("git") && have("ssh") && have("ps")) {
        return;
    }
    let sandbox = with_repository();
    write(&sandbox, ".config/fish/config.fish", "echo Welcome");
    let mut terminal = start_with(&sandbox, "fish kill");
    assert_knows_the_machine(&mut terminal);
    assert_lists(&mut terminal, "git checkout ", "topic/Spring Local Branch");

    let name = format!("nap{}", std::process::id());
    symlink("/usr/bin/sleep", sandbox.folder().join(&name)).unwrap();
    let mut process = std::process::Command::new(sandbox.folder().join(&name)).arg("60").spawn().unwrap();
    assert_completes(&mut terminal, &[(&format!("kill {name}"), &format!("kill {} ", process.id()))]);
    process.kill().and_then(|()| process.wait()).unwrap();
}

#[test]
fn bash_completion_completes_subcommands_branches_options_and_hosts() {
    if !(have(BASH_COMPLETION) && have("git") && have("ssh")) {
        return;
    }
    let sandbox = with_repository();
    write(&sandbox, ".bash_completion", "complete -W 'north south' walk; complete -C ~/answer ask; complete -d enter");
    write_program(&sandbox, "answer", "#!/bin/sh\necho \"$2-after-$3-at-$COMP_POINT\"");
    let mut terminal = start_with(&sandbox, "bash");
    assert_knows_the_machine(&mut terminal);
    assert_completes(
        &mut terminal,
        &[("walk no", "walk north "), ("enter my", r"enter my\ notes/"), ("ask a b", "ask a b-after-a-at-7 ")],
    );
}

#[test]
fn the_first_completer_that_knows_a_command_answers() {
    if !(have("fish") && have(BASH_COMPLETION)) {
        return;
    }
    let sandbox = Sandbox::new();
    let names = ["one", "two", "three", "four"];
    for name in names {
        write_program(&sandbox, &format!("bin/{name}"), "");
        write(
            &sandbox,
            &format!(".local/share/bash-completion/completions/{name}"),
            format!("complete -W from-bash {name}"),
        );
    }
    for name in &names[..3] {
        write(
            &sandbox,
            &format!(".config/fish/completions/{name}.fish"),
            format!("complete -c {name} -f -a from-fish"),
        );
    }
    let carapace = "#!/bin/sh\ncase $1 in one | two) echo '{\"values\": [{\"value\": \"from-carapace\"}]}'; esac";
    write_program(&sandbox, "bin/carapace", carapace);
    write(&sandbox, INIT, "complete one (fn { list from-function })\ncomplete two (fn { fail })");
    let mut terminal = start_with(&sandbox, "fish bash");
    for (name, source) in names.into_iter().zip(["function", "carapace", "fish", "bash"]) {
        assert_completes(&mut terminal, &[(&format!("{name} f"), &format!("{name} from-{source} "))]);
    }
}

#[test]
fn carapace_is_asked_for_its_export() {
    let sandbox = Sandbox::new();
    let export = r#"{"version": "v1", "messages": [], "nospace": "=", "usage": "", "values": [
        {"value": "--level=", "display": "--level", "description": "How much", "tag": "flags"},
        {"value": "--list all", "display": "--list all", "description": "Every one"}]}"#;
    write_program(&sandbox, "bin/carapace", &format!("#!/bin/sh\nprintf '<%s>' \"$@\" > asked\necho '{export}'"));
    let mut terminal = start_with(&sandbox, "");
    assert_completes(&mut terminal, &[("tool --le", "tool --level="), ("tool --li", r"tool --list\ all ")]);
    assert_lists(&mut terminal, "tool 'a b' ", "--level= How much");
    assert_eq!(fs::read_to_string(sandbox.folder().join("asked")).unwrap(), "<tool><export><tool><a b><>");
}

#[test]
fn a_function_gives_or_prints_its_candidates() {
    let sandbox = Sandbox::with_file("plain.txt", "");
    let init = "
        complete deploy stages
        def stages (word before) {
          changed=yes
          case ${before[-1]} {
            deploy { dict staging 'For trying' live \"For \\e[2Jreal\" }
            live { printf '%s\\t%s\\n' now 'At once' later Tonight }
            else { vector (list \"$word-${(len $before)}\" 'Made up') }
          }
        }";
    write(&sandbox, INIT, init);
    let mut terminal = start_with(&sandbox, "");
    assert_lists(&mut terminal, "deploy ", r"live For \e[2Jreal");
    assert_lists(&mut terminal, "deploy live ", "now At once");
    assert_completes(
        &mut terminal,
        &[
            ("deploy st", "deploy staging "),
            ("deploy LI", "deploy live "),
            ("deploy agi", "deploy staging "),
            ("./deploy staging a", "./deploy staging a-2 "),
            ("deploy pla", "deploy plain.txt "),
        ],
    );
    assert_eq!(terminal.run("echo ${changed:-no}"), "no");
    terminal.run("complete -r deploy");
    assert_completes(&mut terminal, &[("deploy l", "deploy plain.txt ")]);
}

#[test]
fn a_script_completes_its_options_and_does_not_run() {
    let sandbox = Sandbox::new();
    let script = "#!/usr/bin/env shino
        touch ran
        options {
          -v --verbose 'Say more'
          --mode MODE one-of fast,careful default $(touch ran)
          ACTION one-of push,pull
          FILE...
        }";
    write_program(&sandbox, "bin/sync-it", script);
    write(&sandbox, "t.sn", script);
    let mut terminal = start_with(&sandbox, "");
    assert_lists(&mut terminal, "sync-it --", "--verbose Say more");
    assert_completes(
        &mut terminal,
        &[
            ("bin/sync-it --ve", "bin/sync-it --verbose "),
            ("shino t.sn --mode c", "shino t.sn --mode careful "),
            ("sync-it --mode=f", "sync-it --mode=fast "),
            ("sync-it -v pus", "sync-it -v push "),
            ("sync-it push t.", "sync-it push t.sn "),
        ],
    );
    assert!(!sandbox.folder().join("ran").exists());
}

#[test]
fn commands_and_paths_complete_wherever_they_stand() {
    let sandbox = Sandbox::new();
    write_program(&sandbox, "bin/zebra-count", "");
    write(&sandbox, "Zoo keeper/zebra.txt", "");
    write(&sandbox, "Zoo list", "");
    let mut terminal = start_with(&sandbox, "");
    terminal.run("place='Zoo keeper'");
    for before in
        ["", "FOO=1 ", "env -i A=1 ", "sudo -u ada ", "timeout 5 ", "a | ", "if not ", "for x in a { ", "x=$(", "type "]
    {
        assert_completes(&mut terminal, &[(&format!("{before}zebra-c"), &format!("{before}zebra-count "))]);
    }
    assert_completes(
        &mut terminal,
        &[
            ("bra-cou", "zebra-count "),
            ("cat zoo", r"cat Zoo\ "),
            ("cd Zoo", r"cd Zoo\ keeper/"),
            ("cat 'Zoo l", "cat 'Zoo list' "),
            ("cat \"$place/z", "cat \"$place/zebra.txt\" "),
            ("cat $place/TXT", "cat $place/zebra.txt "),
            ("cat <keep", r"cat <Zoo\ keeper/"),
            ("x=~/list", r"x=~/Zoo\ list "),
            ("a --in=kee", r"a --in=Zoo\ keeper/"),
            ("cat ~", "cat ~/"),
            ("echo \"${plac", "echo \"${place"),
            ("unset plac", "unset place "),
            ("[ -f lis", r"[ -f Zoo\ list "),
        ],
    );
}

#[test]
fn what_follows_the_cursor_is_kept() {
    let sandbox = Sandbox::with_file("a file", "");
    let mut terminal = start_with(&sandbox, "");
    for (typed, completed) in [("echo 'a' z\x02\x02\x02", "echo 'a file"), ("echo a z\x02\x02", r"echo a\ file")] {
        terminal.press(&format!("{typed}\t"));
        await_line(&mut terminal, completed);
        assert_eq!(terminal.run(""), "a file z");
    }
}

#[test]
fn the_menu_narrows_and_gives_way() {
    let sandbox = Sandbox::new();
    write(&sandbox, INIT, "complete echo (fn { list alpha.a beta.b berry.c })");
    let mut terminal = start_with(&sandbox, "");
    terminal.press("echo \t");
    terminal.await_text("alpha.a");
    terminal.press("be");
    terminal.await_that("a shorter menu", |it| !it.screen().contents().contains("alpha.a"));
    let is_first_chosen = |it: &mut Terminal| it.screen().cell(it.row() + 1, 0).unwrap().inverse();
    assert!(!is_first_chosen(&mut terminal));
    terminal.press("\t");
    terminal.await_that("the first match to be chosen", is_first_chosen);
    terminal.press("\t");
    terminal.await_that("the second match to be chosen", |it| !is_first_chosen(it));
    terminal.press("\r");
    await_line(&mut terminal, "echo berry.c ");
    terminal.press("\t");
    terminal.await_text("alpha.a");
    assert_eq!(terminal.run("alpha.a"), "berry.c alpha.a");
    terminal.press("echo \t");
    terminal.await_text("beta.b");
    assert_eq!(terminal.run("."), ".");
}

#[test]
fn code_in_the_line_is_never_run() {
    for (program, file) in [("fish", "fish"), ("bash", BASH_COMPLETION)].into_iter().filter(|(_, file)| have(file)) {
        let sandbox = Sandbox::new();
        write(
            &sandbox,
            ".config/fish/completions/rash.fish",
            "complete -c rash -f -a '(eval true (commandline -op); echo answer)'",
        );
        write(
            &sandbox,
            ".bash_completion",
            "f() { eval \"true $COMP_LINE\"; COMPREPLY=(answer 'an$(touch ran)'); }; complete -F f rash",
        );
        write_program(&sandbox, "bin/rash", "");
        let mut terminal = start_with(&sandbox, program);
        terminal.run("x='$(touch ran)'");
        for word in ["$(touch ran)", "(touch ran)", "'$(touch ran)'", "'`touch ran`'", "';touch ran'", "'>ran'", "$x"] {
            assert_completes(&mut terminal, &[(&format!("rash {word} ans"), &format!("rash {word} answer "))]);
        }
        assert!(!sandbox.folder().join("ran").exists(), "{file}");
    }
}

/// Presses keys that start the completer of `slow`, and gives the processes that it has started.
fn start_slow_completer(sandbox: &Sandbox, terminal: &mut Terminal, keys: &str) -> Vec<String> {
    let path = sandbox.folder().join("pids");
    let _ = fs::remove_file(&path);
    terminal.press(keys);
    let pids = || fs::read_to_string(&path).unwrap_or_default();
    terminal.await_that("the completer", |_| pids().ends_with('\n'));
    pids().split_whitespace().map(Into::into).collect()
}

#[test]
fn a_key_or_the_time_limit_ends_a_slow_completer_and_its_processes() {
    let sandbox = Sandbox::with_file("fallback", "");
    write(
        &sandbox,
        INIT,
        r#"complete slow (fn { sh -c 'trap "" TERM; sleep 600 & echo $PPID $$ $! > pids; wait'; list late })"#,
    );
    let mut terminal = start_with(&sandbox, "");
    for (keys, line) in [("x", "slow fx"), ("\x03", ""), ("", "slow fallback ")] {
        let pids = start_slow_completer(&sandbox, &mut terminal, "slow f\t");
        terminal.press(keys);
        await_line(&mut terminal, line);
        terminal.await_that("their end", |_| !pids.iter().any(|pid| is_alive(pid)));
        terminal.await_that("the child to be collected", |_| !Path::new("/proc").join(&pids[0]).exists());
        clear_line(&mut terminal);
    }
    assert_eq!(terminal.run("jobs"), "");
    let pids = start_slow_completer(&sandbox, &mut terminal, "slow f\t");
    terminal.hang_up();
    terminal.await_that("their end with the shell", |_| !pids.iter().any(|pid| is_alive(pid)));
}

#[test]
fn a_slow_answer_still_counts_after_a_second_tab() {
    let sandbox = Sandbox::new();
    write(&sandbox, INIT, "complete slow (fn { echo 0 > pids; while not test -e go { sleep 0.05 }; list late })");
    let mut terminal = start_with(&sandbox, "");
    start_slow_completer(&sandbox, &mut terminal, "slow l\t");
    terminal.press("\t");
    await_line(&mut terminal, "slow l");
    write(&sandbox, "go", "");
    await_line(&mut terminal, "slow late ");
}

#[test]
fn a_broken_completer_leaves_paths_and_writes_nothing() {
    let sandbox = Sandbox::with_file("fallback", "");
    write_program(&sandbox, "bin/carapace", "#!/bin/sh\necho '{NOISE'; echo NOISE >&2; echo NOISE > /dev/tty");
    let bodies =
        ["raise NOISE", "exit 3", "read; echo NOISE > /dev/tty", "sh -c 'kill -9 $PPID'", "echo NOISE >&2; 7", "yes"];
    let completers = bodies.iter().enumerate().map(|(n, body)| format!("complete c{n} (fn {{ {body} }})\n"));
    write(&sandbox, INIT, completers.collect::<String>());
    let mut terminal = start_with(&sandbox, "");
    for n in 0..=bodies.len() {
        assert_completes(&mut terminal, &[(&format!("c{n} fal"), &format!("c{n} fallback "))]);
    }
    assert!(!String::from_utf8_lossy(&terminal.received).contains("NOISE"));
}

#[test]
fn enter_runs_the_line_unless_a_match_has_been_chosen() {
    let sandbox = Sandbox::new();
    ["pick-a", "pick-b"].iter().for_each(|name| write(&sandbox, name, ""));
    let mut terminal = start_with(&sandbox, "");
    for (keys, word) in [("", "pick-"), ("\t\r", "pick-a"), ("\x1b[B\r", "pick-a")] {
        terminal.press("\x0c");
        terminal.await_that("a clear screen", |it| it.row() == 0);
        terminal.press("echo = pi\t");
        terminal.await_text("pick-b");
        terminal.press(&format!("{keys}\r"));
        terminal
            .await_that(word, |it| it.screen().rows(0, u16::MAX).any(|row| row.replace(' ', "") == format!("={word}")));
        terminal.await_prompt();
    }
}

#[test]
fn wildcards_jobs_and_keys_are_completed() {
    let sandbox = Sandbox::new();
    ["a.txt", "b c.txt", "d.md"].iter().for_each(|name| write(&sandbox, name, ""));
    let mut terminal = start_with(&sandbox, "");
    terminal.run("conf=(dict server (dict port 80 'no name' 1) user ada)");
    terminal.run("sleep 60 &");
    assert_completes(
        &mut terminal,
        &[
            ("ls *.txt", r"ls a.txt b\ c.txt "),
            ("ls {a,d}.*", "ls a.txt d.md "),
            ("ls *.none\tx", "ls *.nonex"),
            ("fg ", "fg %1 "),
            ("kill %sl", "kill %1 "),
            ("echo $conf.se", "echo $conf.server"),
            ("echo \"${conf.server.", "echo \"${conf.server.port"),
        ],
    );
    terminal.run("kill %1");
}
