//! Reading, writing and adding to times, which are seconds since the start of 1970.

use std::cell::RefCell;
use std::fmt::Display;

use jiff::civil::{Date, DateTime, Time};
use jiff::fmt::strtime::{BrokenDownTime, Config, PosixCustom};
use jiff::fmt::temporal::Pieces;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Span, Timestamp, ZonedDateTime};

use crate::code::Inline;
use crate::error::{ErrorKind, Result, Unwind};
use crate::value::{Number, Symbol, Value};
use crate::vm::Vm;
use crate::vm::interp::operations::is_empty;

/// What the format `iso` writes.
const ISO: &str = "%Y-%m-%dT%H:%M:%S%.f%:z";

/// The rarer forms of ISO 8601, and those with a blank before the zone. Each has the shape that its texts start with.
const OTHER_FORMATS: [(&str, &str); 6] = [
    ("0000-00", "%Y-%m"),
    ("0000-W00", "%G-W%V-%u"),
    ("0000-000", "%Y-%j"),
    ("0000-00-00 ", "%F %T%.f %z"),
    ("0000-00-00 ", "%F %T%.f %:z"),
    ("0000-00-00 ", "%F %T%.f %Z"),
];

thread_local! {
    /// The last value of `TZ`, with its zone.
    static LOCAL: RefCell<Option<(Option<String>, TimeZone)>> = const { RefCell::new(None) };
}

fn text_of(value: &Value) -> Result<String> {
    Ok(String::from_utf8_lossy(&value.expect_word()?).into_owned())
}

fn zone_in_file(path: &str) -> Option<TimeZone> {
    std::fs::metadata(path).ok().filter(std::fs::Metadata::is_file)?;
    TimeZone::tzif(path, &std::fs::read(path).ok()?).ok()
}

/// The zone that a program would use if the script started it now.
fn local_zone(vm: &Vm) -> Result<TimeZone> {
    let setting = vm.shell.environment.get(Symbol::named("TZ")).filter(|it| !it.is_nil());
    let setting = setting.as_ref().map(text_of).transpose()?;
    if let Some((_, zone)) = LOCAL.with_borrow(|last| last.clone().filter(|(known, _)| *known == setting)) {
        return Ok(zone);
    }
    let zone = match setting.as_deref().map(|name| name.strip_prefix(':').unwrap_or(name)) {
        None => zone_in_file("/etc/localtime").unwrap_or(TimeZone::UTC),
        Some("" | "UTC") => TimeZone::UTC,
        Some(name) => (TimeZone::get(name).or_else(|_| TimeZone::posix(name)).ok())
            .or_else(|| zone_in_file(name))
            .ok_or_else(|| ErrorKind::Argument.error(format_args!("TZ is {name:?}, which is no time zone")))?,
    };
    LOCAL.set(Some((setting, zone.clone())));
    Ok(zone)
}

fn zone_named(vm: &Vm, name: Option<&Value>) -> Result<TimeZone> {
    let Some(name) = name.map(text_of).transpose()? else { return local_zone(vm) };
    let zone = match name.as_str() {
        "local" => return local_zone(vm),
        "UTC" | "utc" | "Z" => Some(TimeZone::UTC),
        _ if name.starts_with(['+', '-']) => ["%:z", "%z", "%:::z"]
            .iter()
            .find_map(|format| BrokenDownTime::parse(format, &name).ok()?.offset())
            .map(TimeZone::fixed),
        _ => TimeZone::get(&name).ok(),
    };
    zone.ok_or_else(|| {
        ErrorKind::Argument.error(format_args!("{name:?} is no time zone, as UTC, Europe/Paris and +05:30 are"))
    })
}

fn out_of_range(what: impl Display) -> Box<Unwind> {
    ErrorKind::Overflow.error(format_args!("{what} is outside the years -9999 to 9999"))
}

/// A float holds today's times to about a microsecond, and further digits would be noise.
fn instant(seconds: &Value) -> Result<Timestamp> {
    let instant = match seconds.expect_number()? {
        Number::Int(whole) => Timestamp::from_second(whole).ok(),
        Number::Float(x) => Timestamp::from_microsecond((x * 1e6).round() as i64).ok().filter(|_| !x.is_nan()),
    };
    instant.ok_or_else(|| out_of_range(format_args!("the time {seconds:?}")))
}

fn seconds(instant: Timestamp) -> Value {
    match instant.subsec_nanosecond() {
        0 => Value::int(instant.as_second()),
        _ => Value::float(instant.as_duration().as_secs_f64()),
    }
}

type Parsed<T = Timestamp> = std::result::Result<T, jiff::Error>;

/// Reads a text in one of `OTHER_FORMATS`, or as mail and HTTP write it.
fn parse_other(text: &str, zone: &TimeZone) -> Option<Timestamp> {
    // A directive also takes fewer digits than it writes, which would make `2024-13` the 13th day of that year.
    let shape: String = text.chars().map(|c| if c.is_ascii_digit() { '0' } else { c }).collect();
    let mut formats = OTHER_FORMATS.iter().filter(|(start, _)| shape.starts_with(start));
    let as_mail = || Some(jiff::fmt::rfc2822::parse(text).ok()?.timestamp());
    formats.find_map(|(_, format)| parse_as(format, text, zone).ok()).or_else(as_mail)
}

fn parse_standard(text: &str, zone: &TimeZone) -> Parsed {
    let pieces = match Pieces::parse(text) {
        Ok(pieces) => pieces,
        Err(error) => return parse_other(text, zone).ok_or(error),
    };
    let civil = DateTime::from_parts(pieces.date(), pieces.time().unwrap_or(Time::midnight()));
    match pieces.to_numeric_offset() {
        Some(offset) => offset.to_timestamp(civil),
        None => pieces.to_time_zone()?.as_ref().unwrap_or(zone).to_timestamp(civil),
    }
}

fn with_directive_replaced(format: &str, old: &str, new: &str) -> String {
    format.split("%%").map(|part| part.replace(old, new)).collect::<Vec<_>>().join("%%")
}

/// jiff's directives are stricter than C's: its `%z` takes neither `+01:00` nor `Z`, and only its `%Q` reads a name.
fn read_fields(format: &str, text: &str) -> Parsed<BrokenDownTime> {
    let format = with_directive_replaced(format, "%Z", "%Q");
    BrokenDownTime::parse(&format, text).or_else(|error| {
        let read_with = |other| BrokenDownTime::parse(with_directive_replaced(&format, "%z", other), text).ok();
        read_with("%:z").or_else(|| read_with("%Q")).ok_or(error)
    })
}

fn parse_as(format: &str, text: &str, zone: &TimeZone) -> Parsed {
    let mut fields = read_fields(format, text)?;
    if let Some(instant) = fields.timestamp() {
        return Ok(instant);
    }
    if fields.year().is_some_and(|year| (0..100).contains(&year) && !text.contains(&format!("{year:04}"))) {
        return Err(jiff::Error::from_args(format_args!("a year of two digits needs %y")));
    }
    let has_time = fields.hour().or(fields.minute()).or(fields.second()).is_some();
    let time = if has_time { fields.to_time()? } else { Time::midnight() };
    let civil = DateTime::from_parts(completed_date(&mut fields, zone)?, time);
    match (fields.offset(), fields.iana_time_zone()) {
        (Some(offset), _) => offset.to_timestamp(civil),
        (None, Some("Z" | "UTC" | "GMT")) => TimeZone::UTC.to_timestamp(civil),
        (None, Some(name)) if name.contains('/') => TimeZone::get(name)?.to_timestamp(civil),
        (None, Some(abbreviation)) => in_abbreviated_zone(civil, abbreviation, zone),
        (None, None) => zone.to_timestamp(civil),
    }
}

/// An abbreviation such as CST means several zones, so it is known only if `zone` goes by it at that time.
fn in_abbreviated_zone(civil: DateTime, abbreviation: &str, zone: &TimeZone) -> Parsed {
    let readings = zone.to_ambiguous_timestamp(civil);
    let mut readings = [readings.earlier()?, readings.later()?].into_iter();
    readings.find(|&instant| zone.to_offset_info(instant).abbreviation() == abbreviation).ok_or_else(|| {
        jiff::Error::from_args(format_args!("give the zone that {abbreviation} belongs to, such as Europe/Paris"))
    })
}

/// Parts that are larger than any given come from today, and smaller ones are the first.
fn completed_date(fields: &mut BrokenDownTime, zone: &TimeZone) -> Parsed<Date> {
    let today = || zone.to_datetime(Timestamp::now()).date();
    let has_week = fields.iso_week().or(fields.sunday_based_week()).or(fields.monday_based_week()).is_some();
    let has_year = fields.year().or(fields.iso_week_year()).is_some();
    if !has_year {
        fields.set_year(Some(today().year()))?;
    }
    if !has_week && fields.day_of_year().is_none() {
        let has_month = has_year || fields.month().is_some();
        fields.set_month(fields.month().or_else(|| Some(if has_year { 1 } else { today().month() })))?;
        fields.set_day(fields.day().or_else(|| Some(if has_month { 1 } else { today().day() })))?;
    }
    fields.to_date()
}

fn parse_time(vm: &Vm, args: &[Value]) -> Result<Value> {
    let is_default = |format: &Value| format.as_bytes() == Some(b"iso") || is_empty(format);
    let (format, zone) = match &args[1..] {
        [zone] if !is_default(zone) && !zone.expect_word()?.contains(&b'%') => (None, Some(zone)),
        rest => (rest.first().filter(|format| !is_default(format)), rest.get(1)),
    };
    let (text, zone) = (text_of(&args[0])?, zone_named(vm, zone)?);
    let (parsed, wanted) = match format.map(text_of).transpose()? {
        Some(format) => (parse_as(format.trim(), text.trim(), &zone), format!("the format {format:?}")),
        None => (parse_standard(text.trim(), &zone), "ISO 8601".into()),
    };
    let refusal = |why| ErrorKind::Parse.error(format_args!("{:?} is not a time in {wanted}: {why}", args[0]));
    parsed.map(seconds).map_err(refusal)
}

fn format_time(vm: &Vm, args: &[Value]) -> Result<Value> {
    let (time, zone) = match &args[1..] {
        [zone] if zone.as_bytes().is_some_and(names_a_zone) => (None, Some(zone)),
        rest => (rest.first(), rest.get(1)),
    };
    let time = time.map_or_else(|| Ok(Timestamp::now()), instant)?;
    let zoned = in_zone(vm, time, zone)?;
    let (format, config) = (text_of(&args[0])?, Config::new().custom(PosixCustom::new()));
    // jiff's `%f` drops trailing zeros, and so would put a log's columns out of line.
    let directives = if format == "iso" { ISO.into() } else { with_directive_replaced(&format, "%f", "%6f") };
    let text = BrokenDownTime::from(&zoned).to_string_with_config(&config, directives);
    text.map(|text| text.as_str().into())
        .map_err(|why| ErrorKind::Argument.error(format_args!("cannot write a time as {format:?}: {why}")))
}

/// Whether a word is meant as a zone, where seconds could stand too.
fn names_a_zone(word: &[u8]) -> bool {
    word.first().is_some_and(u8::is_ascii_alphabetic) || matches!(word, [b'+', ..] | [b'-', _, _, b':', ..])
}

fn in_zone(vm: &Vm, time: Timestamp, zone: Option<&Value>) -> Result<ZonedDateTime> {
    Ok(ZonedDateTime::new(time, zone_named(vm, zone)?))
}

fn add_time(vm: &Vm, args: &[Value]) -> Result<Value> {
    let start = in_zone(vm, instant(&args[0])?, args.get(2))?;
    let end = match args[1].to_number() {
        Ok(amount) => SignedDuration::try_from_secs_f64(amount.to_f64()).and_then(|amount| start.checked_add(amount)),
        Err(_) => start.checked_add(text_of(&args[1])?.trim().parse::<Span>().map_err(|why| {
            ErrorKind::Parse.error(format_args!("{:?} is not a length of time, as '1 month' is: {why}", args[1]))
        })?),
    };
    end.map(|end| seconds(end.timestamp())).map_err(|_| out_of_range("the result"))
}

primitives!(
    static DATES: Topic = "Dates";

    /// The seconds since 1970 of a time in ISO 8601, or in a FORMAT with the directives of `date`. They are an integer
    /// if they are whole. ZONE, or else the local zone, applies unless the text has an offset. A bad text raises
    /// `parse-error`.
    /// > (list (parse-time '1970-01-02T01:00+01:00') (parse-time '2.1.1970' '%d.%m.%Y' UTC)) => (86400 86400)
    #[primitive("parse-time", "TEXT [FORMAT] [ZONE]", effects(Anything), inline(Inline::Succeeds))]
    static PARSE_TIME: Primitive = |vm, args| parse_time(vm, args);

    /// A time, or the present, as a text. FORMAT has the directives of `date`, or is `iso`. ZONE is a name such as
    /// `Europe/Paris` or an offset such as `+05:30`, and is otherwise the local one.
    /// > (format-time '%a %F %H:%M' 86400 +05:30) => "Fri 1970-01-02 05:30"
    #[primitive("format-time", "FORMAT [SECONDS] [ZONE]", effects(Anything), inline(Inline::Succeeds))]
    static FORMAT_TIME: Primitive = |vm, args| format_time(vm, args);

    /// The time that is AMOUNT later, such as `'1 month'`, `'-2 days'` or `'1h 30m'`. Days and larger units go by the
    /// calendar of ZONE, or of the local zone. A day that the month lacks becomes its last.
    /// > (format-time %F (add-time (parse-time 2024-01-31 UTC) '1 month' UTC) UTC) => "2024-02-29"
    #[primitive("add-time", "SECONDS AMOUNT [ZONE]", effects(Anything), inline(Inline::Succeeds))]
    static ADD_TIME: Primitive = |vm, args| add_time(vm, args);
);
