//! `--doc`: the `#|| … |#` comments of a file as one HTML page.

use pulldown_cmark::{Event, Parser, Tag, TagEnd, html};
use shino_runtime::reader::SyntaxError;
use shino_runtime::source::Source;

use super::PAREN;
use crate::dialects::scanner::Scanner;

/// A line of a comment without its margin, which is a bar and one blank.
fn without_margin(line: &str) -> &str {
    line.trim_start().strip_prefix('|').map_or(line, |text| text.strip_prefix(' ').unwrap_or(text))
}

fn harmless(event: Event<'_>) -> Event<'_> {
    match event {
        Event::Html(text) | Event::InlineHtml(text) => Event::Text(text),
        Event::Start(Tag::HtmlBlock) => Event::Start(Tag::Paragraph),
        Event::End(TagEnd::HtmlBlock) => Event::End(TagEnd::Paragraph),
        other => other,
    }
}

pub fn documentation_page(title: &str, source: &Source) -> Result<String, SyntaxError> {
    // Only the reader can tell a comment from the same characters in a string.
    let mut scanner = Scanner::new(source, &PAREN);
    while scanner.has_more()? {
        (PAREN.command)(&mut scanner)?;
    }
    let mut page = String::from("<!DOCTYPE html>\n<html>\n<head>\n<meta charset=\"utf-8\">\n<title>");
    html::push_html(&mut page, [Event::Text(title.into())].into_iter());
    page += "</title>\n</head>\n<body>\n";
    for comment in scanner.block_comments.into_iter().filter_map(|range| source.text[range].strip_prefix(b"|")) {
        let text = String::from_utf8_lossy(comment);
        let markdown = text.trim_start_matches(' ').lines().map(without_margin).collect::<Vec<_>>().join("\n");
        html::push_html(&mut page, Parser::new(&markdown).map(harmless));
    }
    Ok(page + "</body>\n</html>\n")
}
