//! The `shino` executable.
//!
//! It has a C `main`, because Rust's start-up code ignores SIGPIPE, which programs would inherit, and takes time.

#![cfg_attr(not(test), no_main)]

mod allocator;
#[forbid(unsafe_code)]
mod check;
#[forbid(unsafe_code)]
mod cli;
#[forbid(unsafe_code)]
mod diagnostics;
#[forbid(unsafe_code)]
mod dialects;
#[forbid(unsafe_code)]
mod editor;
#[forbid(unsafe_code)]
mod folders;
#[forbid(unsafe_code)]
mod inspection;
#[forbid(unsafe_code)]
mod language;
#[forbid(unsafe_code)]
mod profile;
#[forbid(unsafe_code)]
mod prompt;
#[forbid(unsafe_code)]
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
