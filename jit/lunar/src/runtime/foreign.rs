//! Calls of C functions.
//!
//! On both machines, integers and floats take registers of their own, each in order. So one variadic call that fills
//! them all fits any function of scalars and pointers, `printf` included.

use std::ffi::{CStr, CString};
use std::sync::OnceLock;

use shino_runtime::ErrorKind;

use super::object::Object;
use super::{Done, Fault, Operation, printing};
use crate::types::{Kind, Scalar, Type};

/// The most arguments of each of the two classes.
pub const REGISTERS: usize = 8;

unsafe extern "C" {
    static stdout: *mut libc::FILE;
}

/// # Safety
/// `word` is a live string.
unsafe fn c_string(word: u64) -> Done<CString> {
    // SAFETY: as the caller promises.
    let text = unsafe { printing::printed(word, Type::STRING) }?;
    CString::new(text).map_err(|_| Fault::new(ErrorKind::Encode, "a string for C cannot have a NUL in it"))
}

pub fn open_library() -> Operation {
    // SAFETY: the checker passes a string. What the library does as it loads is the program's affair.
    Operation::new(|_, words| unsafe {
        if !libc::dlopen(c_string(words[0])?.as_ptr(), libc::RTLD_NOW | libc::RTLD_GLOBAL).is_null() {
            return Ok(0);
        }
        let why = libc::dlerror().as_ref().map_or("".into(), |text| CStr::from_ptr(text).to_string_lossy());
        Err(Fault::new(ErrorKind::SystemCall, format_args!("cannot open a library: {why}")))
    })
}

fn find(name: &str) -> Done<usize> {
    // SAFETY: the name ends with a NUL.
    let address =
        CString::new(name).map_or(0, |name| unsafe { libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr()) } as usize);
    let missing =
        || Fault::new(ErrorKind::SystemCall, format_args!("there is no C function {name}; is its library open?"));
    Some(address).filter(|&address| address != 0).ok_or_else(missing)
}

/// # Safety
/// The function takes no more than these, and gives an `R` or nothing.
unsafe fn invoke<R>(address: usize, i: [u64; REGISTERS], f: [f64; REGISTERS]) -> R {
    // SAFETY: as the caller promises.
    unsafe {
        let function = std::mem::transmute::<usize, unsafe extern "C" fn(u64, ...) -> R>(address);
        function(i[0], i[1], i[2], i[3], i[4], i[5], i[6], i[7], f[0], f[1], f[2], f[3], f[4], f[5], f[6], f[7])
    }
}

/// A string goes as UTF-8 that lasts for the call, and a string result is copied.
pub fn call(name: &'static str, parameters: Vec<Type>, result: Option<Type>) -> Operation {
    let found = OnceLock::new();
    // SAFETY: the checker passes words of these types. That they suit the function is what `ccall` promises.
    Operation::new(move |task, words| unsafe {
        let address = found
            .get()
            .map_or_else(|| find(name).map(|address| *found.get_or_init(|| address)), |&address| Ok(address))?;
        let (mut integers, mut floats, mut strings, mut used) = ([0; REGISTERS], [0.0; REGISTERS], Vec::new(), (0, 0));
        for (&word, ty) in words.iter().zip(&parameters) {
            if let Some(real) = ty.plain().filter(|scalar| scalar.is_real()) {
                let word = if real == Scalar::Float { (f64::from_bits(word) as f32).to_bits().into() } else { word };
                (floats[used.1], used.1) = (f64::from_bits(word), used.1 + 1);
            } else {
                let word =
                    if *ty.kind == Kind::String { strings.push_mut(c_string(word)?).as_ptr() as u64 } else { word };
                (integers[used.0], used.0) = (word, used.0 + 1);
            }
        }
        task.flush()?;
        let word = match result.and_then(Type::plain) {
            Some(Scalar::Float) => f64::from(invoke::<f32>(address, integers, floats)).to_bits(),
            Some(Scalar::Double) => invoke::<f64>(address, integers, floats).to_bits(),
            Some(Scalar::Bool) => (invoke::<u8>(address, integers, floats) != 0).into(),
            Some(integer) => integer.extended(invoke(address, integers, floats)),
            None => invoke(address, integers, floats),
        };
        libc::fflush(stdout);
        match result.filter(|ty| ty.is_object()) {
            Some(_) if word == 0 => {
                Err(Fault::new(ErrorKind::Type, format_args!("{name} gave a null pointer, not a string")))
            }
            Some(_) => Object::string(CStr::from_ptr(word as _).to_string_lossy().chars().map(u32::from)),
            None => Ok(word),
        }
    })
}
