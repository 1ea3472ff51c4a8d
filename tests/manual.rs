//! The scripts in the README and under docs/ print what their pages say.
//!
//! Such a script is a code block whose info string ends with a file name. The next block is its output.

mod support;

use pulldown_cmark::{CodeBlockKind, Event, Parser, Tag};
use support::{JIT_MODES, Sandbox, project_file};

fn pages() -> Vec<(std::path::PathBuf, String)> {
    let docs = project_file("docs").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let paths = docs.chain([project_file("README.md")]).filter(|path| path.extension().is_some_and(|it| it == "md"));
    paths.map(|path| (path.clone(), std::fs::read_to_string(path).unwrap())).collect()
}

/// The info string and the text of each.
fn code_blocks(page: &str) -> Vec<(String, String)> {
    let events: Vec<_> = Parser::new(page).collect();
    let block = |pair: &[Event<'_>]| match pair {
        [Event::Start(Tag::CodeBlock(CodeBlockKind::Fenced(info))), Event::Text(text)] => {
            Some((info.to_string(), text.to_string()))
        }
        _ => None,
    };
    events.windows(2).filter_map(block).collect()
}

#[test]
fn every_script_prints_what_its_page_says() {
    let mut scripts = 0;
    for (path, page) in pages() {
        for [(info, script), (_, output)] in code_blocks(&page).array_windows() {
            let Some((_, name)) = info.split_once(' ') else { continue };
            for mode in JIT_MODES {
                let run = Sandbox::with_file(name, script).run(&format!("shino --jit={mode} {name} 2>&1"), &[]);
                assert_eq!(run.out.trim_end(), output.trim_end(), "{name} in {}, with --jit={mode}", path.display());
            }
            scripts += 1;
        }
    }
    assert!(scripts > 0);
}

#[test]
fn every_link_has_its_file() {
    for (path, page) in pages() {
        for event in Parser::new(&page) {
            if let Event::Start(Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. }) = event {
                let file = dest_url.split('#').next().unwrap_or_default();
                assert!(path.with_file_name(file).exists(), "{} links to {dest_url}", path.display());
            }
        }
    }
}

#[test]
fn the_man_page_has_every_option() {
    let page = std::fs::read_to_string(project_file("docs/shino.1")).unwrap().replace("\\-", "-");
    let help = Sandbox::new().run("shino --help", &[]).out;
    let words = help.split(|c: char| !c.is_ascii_alphabetic() && c != '-');
    assert_eq!(words.filter(|word| word.starts_with("--")).find(|option| !page.contains(option)), None);
}
