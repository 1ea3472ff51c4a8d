//! Writes programs that end, and that go through what the JIT speculates on.
//!
//! Functions call only earlier ones, or themselves with a smaller `depth`, and every loop has a bound of its own.
//! Nothing can double in size, and lists only ever get fresh tails, so all that is printed is small.

use fastrand::Rng;

const EDGES: [&str; 12] = [
    "4611686018427387903",
    "-4611686018427387904",
    "2147483648",
    "1073741823",
    "1073741824",
    "-1",
    "0",
    "'7'",
    "'-3'",
    "'2.5'",
    "0.5",
    "-2.0",
];
const ODD: [&str; 6] = ["()", "word", "'text'", "'a long text, kept in a buffer'", "1e300", "(fail 3)"];
const NUMBERS: [&str; 5] = ["a", "b", "c", "x", "y"];

pub struct Generator {
    random: Rng,
    /// Makes the names of functions this program's own, so that many programs can run in one shell.
    id: u64,
    functions: usize,
    loops: usize,
    is_in_function: bool,
    may_redefine_primitives: bool,
    /// How many more compound forms the program may have.
    fuel: usize,
    /// One in this many leaves is unusual.
    calm: usize,
}

pub fn program(seed: u64, may_redefine_primitives: bool) -> String {
    let mut random = Rng::with_seed(seed);
    let (fuel, calm) = (if seed.is_multiple_of(200) { 60 } else { random.usize(2..7) }, [4, 12, 50][random.usize(..3)]);
    let mut generator = Generator {
        random,
        id: seed,
        functions: 0,
        loops: 0,
        is_in_function: true,
        may_redefine_primitives,
        fuel,
        calm,
    };
    generator.whole()
}

impl Generator {
    fn pick<'a>(&mut self, choices: &[&'a str]) -> &'a str {
        choices[self.random.usize(..choices.len())]
    }

    fn one_in(&mut self, n: usize) -> bool {
        self.random.usize(..n) == 0
    }

    /// Fills each `%n` with a number, `%v` with a variable's name, `%s` with a statement, `%t` with a test,
    /// `%j` with a jump, `%i` with an index, `%l` with a leaf and `%f` with a function's name.
    fn fill(&mut self, templates: &[&str]) -> String {
        self.fuel = self.fuel.saturating_sub(1);
        let mut parts = self.pick(templates).split('%');
        let mut text = parts.next().unwrap_or_default().to_owned();
        for part in parts {
            text += &match &part[..1] {
                "n" => self.number(),
                "v" => self.pick(&NUMBERS).into(),
                "s" => self.statement(),
                "t" => self.test(),
                "j" => self.jump(),
                "l" => self.leaf(),
                "i" => {
                    if self.one_in(4) {
                        self.leaf()
                    } else {
                        self.pick(&["0", "1", "2", "$i"]).into()
                    }
                }
                "f" => format!("f{}-{}", self.random.usize(..self.functions), self.id),
                other => format!("%{other}"),
            };
            text += &part[1..];
        }
        text
    }

    fn leaf(&mut self) -> String {
        match self.random.usize(..8) {
            _ if self.one_in(self.calm * 4) => self.pick(&ODD).into(),
            _ if self.one_in(self.calm) => self.pick(&EDGES).into(),
            0 | 1 => self.random.i32(1..9).to_string(),
            2 => "$i".into(),
            _ => format!("${}", self.pick(&NUMBERS)),
        }
    }

    fn jump(&mut self) -> String {
        match self.random.usize(..4) {
            0 | 1 if self.loops > 0 => self.fill(&["(break)", "(break %l)", "(continue)", "(continue %l)"]),
            0..=2 if self.is_in_function => self.fill(&["(return %l)", "(return (fail %l))"]),
            _ => self.fill(&["(raise up %l)"]),
        }
    }

    fn number(&mut self) -> String {
        match self.random.usize(..22) {
            _ if self.fuel == 0 => self.leaf(),
            0..=3 => self.leaf(),
            4..=8 => self.fill(&[
                "(+ %n %n)",
                "(- %n %n)",
                "(* %n %n)",
                "(/ %n %l)",
                "(% %n %l)",
                "(+ %l %n %l)",
                "(- %n)",
                "(* %n 0.25)",
            ]),
            9 => self.fill(&[
                "(abs %n)",
                "(floor %n)",
                "(int %n)",
                "(float %n)",
                "(sqrt %n)",
                "(ceil %n)",
                "(min %n %l)",
                "(max %l %n)",
            ]),
            10 => self.fill(&[
                "(bit-and %n 255)",
                "(bit-xor %n %l)",
                "(bit-or %l %n)",
                "(shift-right %n %i)",
                "(shift-left %n %l)",
                "(wrapping-mul %n %l)",
            ]),
            11 | 12 => self.fill(&[
                "($v %i)",
                "(set ($v %i) %n)",
                "(len $v)",
                "($grid 1 %i)",
                "(or ($d %i) %l)",
                "(or (head $xs) %l)",
                "(len $xs)",
                "(or (pop $v) 1)",
            ]),
            13 => {
                self.fill(&["(if %t %n %n)", "(if %t $? %n)", "(do %s %n)", "(do %n $?)", "(set $%v %n)", "(or %t %n)"])
            }
            14 => self.fill(&["(let (%v %n) %n)", "(let (%v %l %v %n) %s %n)", "(let ((%v %v) $xs) %n)"]),
            15 => self.fill(&[
                "($g %n)",
                "((fn (%v) %n) %l)",
                "((dynamic (%v) %n) @(list %l))",
                "(let (h (fn () (set $%v %n))) ($h) %l)",
            ]),
            16 => self.fill(&[
                "(eval `%n)",
                "(+ @(list %l %n))",
                "(+ %l @$v)",
                "(apply + %l $xs)",
                "(or $1 $#)",
                "(len (expand k %l))",
            ]),
            17 => self.fill(&[
                "(catch %n (fn (kind) %l))",
                "(finally %n %s)",
                "(catch (if %t (raise up %l) %n) (fn (kind %v) %l))",
            ]),
            18 | 19 => self.fill(&[
                "(if %t %j %n)",
                "(if %t %n %j)",
                "(or %t %j)",
                "(finally (if %t %j %n) %s)",
                "(finally %n (if %t %j))",
                "(catch (if %t %j %n) (fn (kind) %l))",
                "((dynamic (%v) (if %t %j %n)) %l)",
            ]),
            _ if self.functions > 0 => self.fill(&["(%f 1 %n %l)", "(%f 2 %l %n)", "(%f 0 %n)", "(%f 1 %l %l %l)"]),
            _ => self.leaf(),
        }
    }

    fn test(&mut self) -> String {
        if self.fuel == 0 {
            return self.fill(&["(< %l %l)", "(== (% $i 3) 0)", "(> $round 3)"]);
        }
        self.fill(&[
            "(< %n %n)",
            "(<= %n %l)",
            "(> %l %n)",
            "(== %n %l)",
            "(!= %l %n)",
            "(< %l %l %l)",
            "(= %l %l)",
            "(is %l %n)",
            "(= %l word)",
            "(is-integer %n)",
            "(is-float %l)",
            "(is-string %l)",
            "(is-empty $xs)",
            "(rest $xs)",
            "($d %l)",
            "(not %t)",
            "(and %t %t)",
            "(or %t %t)",
        ])
    }

    fn statement(&mut self) -> String {
        match self.random.usize(..16) {
            _ if self.fuel == 0 => self.fill(&["(set $%v %l)", "(set $x (+ $x %l))"]),
            0..=3 => self.fill(&["(set $%v %n)", "(set $x (+ $x %n))", "(set $y (* $y 0.5))"]),
            4 | 5 => self.fill(&["(if %t %s)", "(if %t %s %s)", "(do %s %s)", "(let (%v %n) %s)", "(print %n '')"]),
            6 | 7 => self.fill(&[
                "(set ($v %i) %n)",
                "(set ($d %i) %n)",
                "(push $v %n)",
                "(set $xs (cons %n $xs))",
                "(set $xs (rest $xs))",
                "(set (head $xs) %n)",
                "(set (rest $xs) (list %l))",
                "(set ($grid 0 %i) %n)",
                "(set $v (vector %l %l %n))",
                "(del $d %i)",
                "(shift)",
            ]),
            8..=10 if self.loops < 2 => self.looping(),
            11 if self.loops > 0 => self.fill(&[
                "(if %t (break))",
                "(if %t (continue %l))",
                "(collect %n)",
                "(if %t (break %n))",
                "(if %t (eval `(break)))",
            ]),
            12 if self.is_in_function => self.fill(&["(if %t (return %n))", "(if %t (return (fail %l)))"]),
            13 => self.fill(&[
                "(set $g (fn (p) (+ $p %l)))",
                "(set $g (fn (p) (set $%v $p)))",
                "(set (head (head (rest (rest $g)))) -)",
                "(env %v)",
            ]),
            14 if self.may_redefine_primitives => self.fill(&[
                "(if %t (set (func +) (func *)))",
                "(if %t (def < (p q) (> $p $q)))",
                "(if %t (def head (p) 1))",
            ]),
            14 if self.functions > 0 => self.fill(&["(if %t (def %f (depth a) (+ %l %l)))"]),
            _ => self.number(),
        }
    }

    fn looping(&mut self) -> String {
        self.loops += 1;
        let text = self.fill(&[
            "(for i (range 4) %s %s)",
            "(for i (range (min 5 (len $v))) %s)",
            "(for i (range 5 0 -2) %s)",
            "(for %v (copy $v) (if (> (len $v) 9) (break)) %s)",
            "(for %v (list %l %l 3) %s)",
            "(let (k 0) (while (!= $k 4) (do (set $k (wrapping-add $k 1)) %s) %s))",
            "(show (for i (range 3) %s (collect %n)))",
        ]);
        self.loops -= 1;
        text
    }

    fn function(&mut self) -> String {
        let name = format!("f{}-{}", self.functions, self.id);
        let body = self.fill(&[
            "%s %n",
            "%n",
            "(let (c %l) %s %n)",
            "(if (== $depth 0) %n (+ %l (SELF (- $depth 1) %n $b)))",
            "(if (== $depth 0) %l (let (%v %n) (SELF (- $depth 1) $b %l)))",
        ]);
        self.functions += 1;
        format!("(def {name} (depth a b) {})\n", body.replace("SELF", &name))
    }

    fn whole(&mut self) -> String {
        let mut text = String::from(
            "(set $a 1) (set $b 2) (set $c 3) (set $x 0) (set $y 1.5) (set $i 0) (set $v (vector 1 2 3)) (set $xs (list 4 5))\n\
             (set $d (dict 1 1)) (set $grid (vector (vector 1.5 2.5 3.5) (vector 1 2 3))) \
             (set $g (list () `(p) (list + `$p 1)))\n",
        );
        let has_loop = self.fuel > 20 || self.one_in(5);
        for _ in 0..if self.fuel > 20 { 3 } else { usize::from(!has_loop) } {
            text += &self.function();
        }
        self.is_in_function = false;
        if has_loop {
            self.loops += 1;
            let body = self.fill(&["%s", "(do %s %s)", "(print %n '')"]);
            text += &format!("(for round (range 7) (catch {body} (fn (kind) (print $kind ''))))\n");
        } else {
            // Forms at the top level are never compiled, so this gives the function feedback at no further cost.
            self.fuel = 0;
            for round in 0..6 {
                let (call, report) = (self.fill(&["(%f 2 %l %l)"]), "(print $? '') (print failed $? '')");
                text += &format!("(set $round {round}) (catch (if {call} {report}) report)\n");
            }
        }
        text + "(show $a $b $c $x $y $v $xs $d $grid)\n"
    }
}

/// What every program needs before it.
pub const PREAMBLE: &str = "(set (func report) (func show))\n";
