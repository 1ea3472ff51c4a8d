//! Signals by number and by name. nix's `Signal` leaves out the real-time ones.

use std::fmt;
use std::str::FromStr;

use libc::{SIGRTMAX, SIGRTMIN, c_int};
use nix::errno::Errno;
use nix::sys::signal::Signal;
use nix::unistd::Pid;

/// Any signal, real-time ones included.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct SignalNumber(pub c_int);

impl SignalNumber {
    /// Sending it only finds out whether a process is there.
    pub const PROBE: Self = Self(0);

    /// Every signal, by rising number.
    pub fn all() -> impl Iterator<Item = Self> {
        (1..=SIGRTMAX()).filter_map(Self::numbered)
    }

    /// The signal with this number, if there is one.
    pub fn numbered(number: c_int) -> Option<Self> {
        let is_known = Signal::try_from(number).is_ok() || (SIGRTMIN()..=SIGRTMAX()).contains(&number);
        is_known.then_some(Self(number))
    }

    /// A signal by its number or its name, in either case, with or without `SIG`.
    pub fn named(name: &str) -> Option<Self> {
        if let Ok(number) = name.parse() {
            return Self::numbered(number);
        }
        let name = name.to_ascii_uppercase();
        let name = name.strip_prefix("SIG").unwrap_or(&name);
        let real_time = |base: c_int, offset: &str| {
            let offset: i8 = if offset.is_empty() { 0 } else { offset.parse().ok()? };
            Self::numbered(base + c_int::from(offset)).filter(|signal| signal.0 >= SIGRTMIN())
        };
        match name.split_at_checked("RTMIN".len()) {
            Some(("RTMIN", offset)) => real_time(SIGRTMIN(), offset),
            Some(("RTMAX", offset)) => real_time(SIGRTMAX(), offset),
            _ => Signal::from_str(&format!("SIG{name}")).ok().map(Self::from),
        }
    }

    /// The signal as nix has it, unless it is a real-time one.
    pub fn standard(self) -> Option<Signal> {
        Signal::try_from(self.0).ok()
    }

    /// The name without `SIG`. A real-time signal is counted from the nearer end of their range.
    pub fn name(self) -> String {
        match (self.standard(), self.0 - SIGRTMIN(), SIGRTMAX() - self.0) {
            (Some(signal), ..) => signal.as_str()["SIG".len()..].into(),
            (_, 0, _) => "RTMIN".into(),
            (_, _, 0) => "RTMAX".into(),
            (_, above, below) if above <= below => format!("RTMIN{above:+}"),
            (_, _, below) => format!("RTMAX-{below}"),
        }
    }

    /// Sends it to a process, or to a group if `target` is negative.
    pub fn send_to(self, target: Pid) -> nix::Result<()> {
        // SAFETY: the call takes no pointers.
        Errno::result(unsafe { libc::kill(target.as_raw(), self.0) }).map(drop)
    }
}

impl From<Signal> for SignalNumber {
    fn from(signal: Signal) -> Self {
        Self(signal as c_int)
    }
}

impl PartialEq<Signal> for SignalNumber {
    fn eq(&self, other: &Signal) -> bool {
        self.0 == *other as c_int
    }
}

impl fmt::Display for SignalNumber {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "SIG{}", self.name())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_signal_reads_back_from_its_name() {
        for signal in SignalNumber::all() {
            for name in [signal.name(), signal.to_string(), signal.name().to_lowercase(), signal.0.to_string()] {
                assert_eq!(SignalNumber::named(&name), Some(signal), "{name}");
            }
        }
    }

    #[test]
    fn other_words_name_no_signal() {
        for name in ["", "SIG", "0", "65", "-1", "RTMIN-3", "RTMAX+1", "RTMINUS", "TERMINAL"] {
            assert_eq!(SignalNumber::named(name), None, "{name}");
        }
    }
}
