//! The line that is being edited, in the hands of a key's function or of the user's editor.

use std::io::Write;
use std::os::unix::ffi::OsStrExt;

use shino_runtime::error::expected;
use shino_runtime::value::Dict;
use shino_runtime::{ErrorKind, Result, Symbol, Value, Vm};
use shino_sys::io_error;

/// The text on either side of the cursor.
#[derive(Clone, Default)]
pub struct Draft {
    pub before: String,
    pub after: String,
    /// It is to be entered at once.
    pub must_run: bool,
}

const FIELDS: [&str; 3] = ["before", "after", "run"];

impl Draft {
    pub fn text(&self) -> String {
        format!("{}{}", self.before, self.after)
    }

    fn to_value(&self) -> Value {
        let line = Dict::default();
        for (name, value) in FIELDS.into_iter().zip([&*self.before, &self.after, "false"]) {
            line.insert(&name.into(), value.into());
        }
        line.into()
    }

    fn from_value(value: &Value) -> Result<Self> {
        let line = value.as_dict().ok_or_else(|| expected("a dictionary", value))?;
        let is_field = |key: &Value| FIELDS.iter().any(|name| key.as_bytes() == Some(name.as_bytes()));
        if let Some((key, _)) = line.iter().find(|(key, _)| !is_field(key)) {
            return Err(ErrorKind::Argument.error(format_args!("a line has before, after and run, but not {key:?}")));
        }
        let [before, after, run] = FIELDS.map(|name| -> Result<String> {
            let Some(text) = line.get(&name.into()).flatten().filter(|it| !it.is_nil()) else { return Ok("".into()) };
            let text = text.expect_word().map_err(|_| expected(&format!("a text as the line's {name}"), &text))?;
            Ok(String::from_utf8_lossy(&text).into_owned())
        });
        Ok(Self { before: before?, after: after?, must_run: !matches!(&*run?, "" | "false" | "null") })
    }

    /// What a key's function makes of it. Only a function with a parameter gets it, so that an alias, a program or
    /// `fg` can be bound as it is.
    pub fn passed_to(&self, vm: &Vm, function: &Value) -> Result<Self> {
        let definition = function.as_symbol().map_or_else(|| function.clone(), |name| vm.function(name));
        let has_parameter = definition.items().nth(1).is_some_and(|parameters| !parameters.is_nil());
        let line = self.to_value();
        vm.call(function, has_parameter.then(|| line.clone()))?;
        Self::from_value(&line)
    }

    /// What the user makes of it in `VISUAL` or `EDITOR`. If that fails, as vi does at `:cq`, it stays as it is.
    pub fn edited_elsewhere(&self, vm: &Vm) -> Result<Self> {
        let failed = |error| io_error("a file for the line", &error);
        let mut file = tempfile::Builder::new().prefix("shino-").suffix(".sn").tempfile().map_err(failed)?;
        writeln!(file, "{}", self.text()).map_err(failed)?;
        let setting = |name| Symbol::named(name).get().as_bytes().filter(|it| !it.is_empty()).map(<[u8]>::to_vec);
        let editor = setting("VISUAL").or_else(|| setting("EDITOR")).unwrap_or_else(|| "vi".into());
        // By custom the setting is a command of sh, which may have options.
        let script = [&editor[..], b" \"$@\""].concat();
        let args = [b"-c", &script[..], b"editor", file.path().as_os_str().as_bytes()].map(Value::string);
        // The file is gone when this returns, so the editor cannot become a stopped job.
        if !vm.jobs().sharing_group(true, || vm.call(&"/bin/sh".into(), args))?.succeeded() {
            return Ok(self.clone());
        }
        let text = std::fs::read(file.path()).map_err(failed)?;
        Ok(Self { before: String::from_utf8_lossy(&text).trim_end_matches('\n').into(), ..Self::default() })
    }
}
