//! The `shino` executable.
//!
//! It has a C `main`, because Rust's start-up code ignores SIGPIPE, which programs would inherit, and takes time.

#![cfg_attr(not(test), no_main)]

mod allocator;
mod cli;
mod diagnostics;
mod dialects;
mod folders;
mod inspection;
mod language;
mod profile;
mod prompt;
mod session;

#[cfg_attr(not(test), unsafe(no_mangle))]
#[cfg_attr(test, allow(dead_code))]
extern "C" fn main(_count: libc::c_int, _arguments: *const *const libc::c_char) -> libc::c_int {
    let code = match cli::parse(lexopt::Parser::from_env()) {
        Ok(cli::Request::Print(text)) => diagnostics::print_page(&text),
        Ok(cli::Request::Run(invocation)) => session::run(*invocation),
        Err(error) => diagnostics::usage_error(error),
    };
    code.into()
}
