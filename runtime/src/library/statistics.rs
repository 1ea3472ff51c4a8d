//! Totals and averages.

use super::arithmetic::numeric;
use super::collections::walked;
use super::elements::Elements;
use super::ordering::{Order, sorted_by};
use super::sequences::items_of;
use crate::code::{Inline, Op};
use crate::error::{ErrorKind, Result};
use crate::value::{Number, Value};
use crate::vm::Vm;
use crate::vm::interp::operations::{calculate, overflow};

/// A sum of floats that carries along what each addition rounds off, by Neumaier's method.
#[derive(Default)]
struct FloatSum {
    rounded: f64,
    lost: f64,
}

impl FloatSum {
    fn add(&mut self, x: f64) {
        let sum = self.rounded + x;
        self.lost += if self.rounded.abs() >= x.abs() { (self.rounded - sum) + x } else { (x - sum) + self.rounded };
        self.rounded = sum;
    }

    fn value(&self) -> f64 {
        if self.rounded.is_finite() { self.rounded + self.lost } else { self.rounded }
    }
}

/// Each kind of number is added up apart, so that integers stay exact until the end.
#[derive(Default)]
struct Sum {
    plain: i128,
    floats: Option<FloatSum>,
    big: Option<Value>,
}

impl Sum {
    fn of(mut numbers: Elements) -> Result<Self> {
        let mut sum = Self::default();
        while let Some(x) = numbers.next_unboxed() {
            sum.floats.get_or_insert_default().add(x);
        }
        for number in numbers {
            match (number.to_number(), &sum.big) {
                (Ok(Number::Int(n)), _) => sum.plain += i128::from(n),
                (Ok(Number::Float(x)), _) => sum.floats.get_or_insert_default().add(x),
                (Err(_), Some(big)) => sum.big = Some(calculate(Op::Add, big, &number)?),
                (Err(_), None) => sum.big = Some(numeric(&number)?),
            }
        }
        Ok(sum)
    }

    fn to_float(&self) -> Result<f64> {
        let mut sum = FloatSum::default();
        sum.add(match &self.big {
            Some(big) => Value::big(big.expect_big()? + self.plain)?.expect_float()?,
            None => self.plain as f64,
        });
        if let Some(floats) = &self.floats {
            sum.add(floats.value());
        }
        Ok(sum.value())
    }

    fn to_value(&self) -> Result<Value> {
        match (&self.floats, &self.big) {
            (Some(_), _) => self.to_float().map(Value::float),
            (None, Some(big)) => Value::big(big.expect_big()? + self.plain),
            (None, None) => self.plain.try_into().ok().and_then(Value::checked_int).ok_or_else(overflow),
        }
    }
}

/// A dictionary is refused, since its keys are hardly ever the numbers that were meant.
fn numbers_in(vm: &Vm, source: &Value) -> Result<Elements> {
    if source.as_dict().is_some() {
        return Err(ErrorKind::Type.error("expected a list or a vector, found a dictionary; write (values DICT)"));
    }
    Elements::of(&walked(vm, source)?)
}

fn some_numbers_in(vm: &Vm, source: &Value, statistic: &str) -> Result<Elements> {
    let numbers = numbers_in(vm, source)?;
    if numbers.len() == 0 {
        return Err(ErrorKind::Argument.error(format_args!("an empty sequence has no {statistic}")).blaming(source));
    }
    Ok(numbers)
}

fn percentile(numbers: Elements, percent: f64) -> Result<Value> {
    let numbers = numbers.map(|number| numeric(&number)).collect::<Result<Vec<_>>>()?;
    if let Some(nan) = numbers.iter().find(|number| number.as_float().is_some_and(f64::is_nan)) {
        return Ok(nan.clone());
    }
    let numbers = Value::vector(numbers);
    let rising = items_of(&sorted_by(&numbers, &numbers, Order::Value)?)?;
    // In hundredths, so that a whole percentage finds its rank without rounding.
    let hundredths = percent * (rising.len() - 1) as f64;
    let (below, past) = (hundredths.div_euclid(100.0) as usize, hundredths.rem_euclid(100.0) / 100.0);
    let Some(above) = rising.get(below + 1).filter(|_| past > 0.0) else { return Ok(rising[below].clone()) };
    let (low, high) = (rising[below].expect_float()?, above.expect_float()?);
    Ok(Value::float(match high - low {
        _ if past == 0.5 => low.midpoint(high),
        gap if gap.is_finite() => low + gap * past,
        _ => low * (1.0 - past) + high * past,
    }))
}

primitives!(
    static STATISTICS: Topic = "Statistics";

    /// The sum of the numbers, or 0 if there are none. Texts convert, and floats gather no rounding error on the way.
    /// > (list (total (list 1 '2' 3)) (total (list 0.1 0.2 0.3))) => (6 0.6)
    #[primitive("total", "NUMBERS", effects(Streams), inline(Inline::Succeeds))]
    static TOTAL: Primitive = |vm, args| Sum::of(numbers_in(vm, &args[0])?)?.to_value();

    /// The average of the numbers, as a float. Raises `argument-error` if there are none.
    /// > (mean (list 1 2 6)) => 3.0
    #[primitive("mean", "NUMBERS", effects(Streams), inline(Inline::Succeeds))]
    static MEAN: Primitive = |vm, args| {
        let numbers = some_numbers_in(vm, &args[0], "mean")?;
        let count = numbers.len() as f64;
        Ok(Value::float(Sum::of(numbers)?.to_float()? / count))
    };

    /// The middle number by size, or the mean of the two in the middle. Raises `argument-error` if there are none.
    /// > (list (median (list 9 1 2)) (median (list 1 2))) => (2 1.5)
    #[primitive("median", "NUMBERS", effects(Streams), inline(Inline::Succeeds))]
    static MEDIAN: Primitive = |vm, args| percentile(some_numbers_in(vm, &args[0], "median")?, 50.0);

    /// The number that lies PERCENT of the way, from 0 to 100, through the sorted numbers. Between two of them, it is a
    /// float on the straight line that joins them. Raises `argument-error` if there are none.
    /// > (percentile (list 10 20 30) 75) => 25.0
    #[primitive("percentile", "NUMBERS PERCENT", effects(Streams), inline(Inline::Succeeds))]
    static PERCENTILE: Primitive = |vm, args| {
        let (numbers, percent) = (some_numbers_in(vm, &args[0], "percentile")?, args[1].expect_float()?);
        if !(0.0..=100.0).contains(&percent) {
            return Err(ErrorKind::Argument.error(format_args!("a percentile is from 0 to 100, not {:?}", args[1])));
        }
        percentile(numbers, percent)
    };
);
