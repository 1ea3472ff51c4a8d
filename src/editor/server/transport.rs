//! Messages on standard input and output.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::fd::AsFd;

use lsp_server::{ErrorCode, Message};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use serde_json::{Value, json};

pub struct Transport {
    input: BufReader<File>,
    output: File,
}

pub fn framed(message: impl Into<Message>) -> Vec<u8> {
    let mut bytes = Vec::new();
    message.into().write(&mut bytes).expect("a message is JSON, and memory takes any bytes");
    bytes
}

/// The body of the next message, or `None` at the end of the input.
///
/// `Message::read` fails alike for a bad header and a bad body, and only after the second can a server go on.
fn next_body(input: &mut impl BufRead) -> io::Result<Option<Vec<u8>>> {
    let mut length = None;
    for line in input.by_ref().lines() {
        let line = line?;
        match (line.split_once(':'), length) {
            (Some((name, value)), _) if name.eq_ignore_ascii_case("Content-Length") => {
                length = value.trim().parse().ok()
            }
            (Some((name, _)), _) if name.chars().all(|c| c.is_ascii_alphabetic() || c == '-') => {}
            (None, Some(length)) if line.is_empty() => {
                let mut body = Vec::new();
                return Ok((input.take(length).read_to_end(&mut body)? as u64 == length).then_some(body));
            }
            _ => return Err(io::Error::other(format!("expected a Content-Length header, and found {line:.60?}"))),
        }
    }
    Ok(None)
}

impl Transport {
    pub fn standard() -> io::Result<Self> {
        let (input, output) = (io::stdin().as_fd().try_clone_to_owned()?, io::stdout().as_fd().try_clone_to_owned()?);
        Ok(Self { input: BufReader::with_capacity(1 << 16, input.into()), output: output.into() })
    }

    /// Whether more input has come.
    pub fn is_waiting(&self) -> bool {
        let mut awaited = [PollFd::new(self.input.get_ref().as_fd(), PollFlags::POLLIN)];
        !self.input.buffer().is_empty() || poll(&mut awaited, PollTimeout::ZERO) == Ok(1)
    }

    /// The next message. A body that is none is answered with an error, and gives `Some(None)`.
    pub fn receive(&mut self) -> io::Result<Option<Option<Message>>> {
        let Some(body) = next_body(&mut self.input)? else { return Ok(None) };
        if let Ok(message) = serde_json::from_slice(&body) {
            return Ok(Some(Some(message)));
        }
        let (id, code, why) = match serde_json::from_slice::<Value>(&body) {
            Ok(json) => (json["id"].clone(), ErrorCode::InvalidRequest, "this is no request or notification".into()),
            Err(error) => (Value::Null, ErrorCode::ParseError, error.to_string()),
        };
        // A `Response` cannot have a null id.
        let reply = json!({ "jsonrpc": "2.0", "id": id, "error": { "code": code as i32, "message": why } }).to_string();
        self.send(format!("Content-Length: {}\r\n\r\n{reply}", reply.len()).as_bytes()).map(|()| Some(None))
    }

    pub fn send(&mut self, framed: &[u8]) -> io::Result<()> {
        self.output.write_all(framed)
    }
}

#[cfg(test)]
mod tests {
    use super::next_body;

    #[test]
    fn a_body_has_the_length_of_its_header() {
        let mut input = &b"content-length:2\r\nContent-Type: a; b\r\n\r\n{}Content-Length: 99999999999999\r\n\r\n{"[..];
        assert_eq!(next_body(&mut input).unwrap(), Some(b"{}".to_vec()));
        assert_eq!(next_body(&mut input).unwrap(), None);
    }

    #[test]
    fn a_message_needs_a_length() {
        for text in ["{\"a\": 1}\n", "\r\n", "Content-Length: -1\r\n\r\n"] {
            assert!(next_body(&mut text.as_bytes()).is_err(), "{text}");
        }
    }
}
