//! Records, float vectors and texts.

use crate::dumps::{dump, listings, ssa};

#[test]
fn a_field_is_a_load_unless_its_keys_are_many() {
    ssa("(def f (p) (+ ($p y) 1))", "(f (dict x 1 y 2))").has("guard-layout {x y}").has("load field.1").lacks("helper");
    let reading = "(def f (p key) ($p $key))";
    let with_two_keys = ssa(reading, "(f (dict x 1 y 2) (if (== (% $warm 2) 0) x y))");
    with_two_keys.hot().has("load field.0").has("load field.1").lacks("helper");
    let with_many = "(for key `(a b c d e) (f (dict a 1 b 2 c 3 d 4 e 5) $key))";
    ssa(reading, with_many).hot().has("helper dict_get").lacks("load field");
}

/// A call in tail position might be of the function itself, which would make it a loop.
#[test]
fn a_function_that_only_gives_a_field_is_compiled_once() {
    let dump = dump("ssa", "(def f (p) ($p y))", "(f (dict x 1 y 2))");
    assert!(listings(&dump).len() == 1 && dump.contains("load field.1"), "{dump}");
}

#[test]
fn a_table_has_no_fields() {
    ssa("(set $d (dict x 1 y 2)) (del $d x) (def f (p) (+ ($p y) 1))", "(f $d)")
        .has("helper dict_get")
        .lacks("load field");
}

#[test]
fn a_record_that_shell_syntax_gives_a_new_field_stays_a_record() {
    let making = "(set $d (dict x 1)) (:set-item (:item $d 'y') 2) (:add-to (:item $d 'z') 3)";
    let adding = format!("{making} (def f (p) (:add-to (:item $p 'z') 1) 0)");
    ssa(&adding, "(f $d)").hot().has("guard-layout {x y z}").has("store field.2").lacks("helper");
}

#[test]
fn each_shape_that_was_met_has_its_own_load() {
    let call = "(f (if (== (% $warm 2) 0) (dict x 1 y 2) (dict y 3)))";
    ssa("(def f (p) (+ ($p y) 1))", call).has("load field.0").has("load field.1").lacks("helper");
}

#[test]
fn a_shape_is_tested_once_unless_it_may_change() {
    let reading = |between| format!("(def f (p q) (let (x ($p x)) {between} (+ $x ($p y))))");
    let call = "(f (dict x 1 y 2) (dict x 1))";
    ssa(&reading(""), call).has_exactly(1, "guard-layout {x y}");
    ssa(&reading("(del $q x)"), call).has_exactly(2, "guard-layout {x y}");
}

#[test]
fn the_shape_answers_has_and_get() {
    let asking = |key| format!("(def f (p key) (if (has $p {key}) 0 (get $p x 0)))");
    ssa(&asking("z"), "(f (dict x 1) z)").has("load field.0").lacks("helper").lacks("call").lacks("branch");
    ssa(&asking("$key"), "(f (dict x 1) z)").has("helper");
}

#[test]
fn an_integer_that_was_just_read_is_overwritten_without_a_release() {
    ssa("(def f (p) (inc ($p x)) 0)", "(f (dict x 1))").has("store field.0").lacks("swap");
    ssa("(def f (p q) (+ ($p x) 1) (set ($q x) 'a') (set ($p x) 2) 0)", "(f (dict x 1) (dict x 1))").lacks("store");
}

#[test]
fn a_float_field_needs_no_box() {
    let moving = "(def f (p) (set ($p x) (+ ($p x) 0.5)) 0)";
    ssa(moving, "(f (dict x 1.5))").has("guard-layout {x:float}").has("store field.0").lacks("box");
    ssa(moving, "(f (dict x 1))").has("box");
}

#[test]
fn a_vector_of_floats_needs_no_boxes() {
    let halving = "(def f (v) (set ($v 0) (* ($v 1) 0.5)) 0)";
    ssa(halving, "(f (vector 1.5 2.5))").has("guard-layout float-items").has("store item").lacks("box");
    ssa(halving, "(f (vector word 2.5))").has("guard-layout items").has("box");
}

#[test]
fn a_walk_of_a_dictionary_makes_no_pairs() {
    let walking = |pattern, body| format!("(def f (d) (let (sum 0) (for {pattern} $d {body}) $sum))");
    let call = "(f (dict a 1 b 2))";
    ssa(&walking("(key value)", "(inc sum $value)"), call).in_loop().has("entry-value").lacks("new").lacks("call");
    ssa(&walking("key", "(inc sum)"), call).in_loop().has("next-key").lacks("entry-value");
}

#[test]
fn nth_is_a_load_from_a_vector_or_the_start_of_a_list() {
    ssa("(def f (v i) (+ (nth $v $i) (nth $v -1)))", "(f (vector 1 2) 0)").has_exactly(2, "load item v").lacks("call");
    ssa("(def f (items) (nth $items 2))", "(f (range 9))").has_exactly(2, "load rest").lacks("call");
    ssa("(def f (items) (nth $items 8))", "(f (range 9))").has("call-primitive nth");
}

#[test]
fn the_result_of_a_primitive_is_guarded_for_its_usual_type() {
    ssa("(def f (text) (upper $text) 0)", "(f 'a')").lacks("guard string");
    ssa("(def f (text) (list (upper $text)))", "(f 'a')").has("guard string");
}

#[test]
fn a_walk_of_characters_makes_no_list() {
    let walking = |split| format!("(def f (text) (let (n 0) (for c {split} (if (= $c 97) (inc n))) $n))");
    ssa(&walking("(split $text)"), "(f 'a,b')").lacks("call-primitive split").in_loop().hot().has("load byte");
    ssa(&walking("(split $text ,)"), "(f 'a,b')").has("call-primitive split").lacks("load byte");
}

#[test]
fn a_character_is_a_byte_if_the_text_is_ascii() {
    let testing = "(def f (text i) (if (= (nth $text $i) a) 1 2))";
    ssa(testing, "(f 'abc' 1)").has("load byte").lacks("helper").lacks("call");
    ssa(testing, "(f 'été' 1)").has("call-primitive nth");
}

#[test]
fn equality_with_a_word_compares_bytes() {
    let comparing = |other| format!("(def f (a b) (if (== $a {other}) 1 0))");
    ssa(&comparing("red"), "(f 'green' 0)").has("same-text").lacks("may-spell-number").lacks("helper");
    ssa(&comparing("'07'"), "(f 'green' 0)").has("may-spell-number");
    ssa(&comparing("$b"), "(f 'green' red)").has("same-text").has("may-spell-number");
}

#[test]
fn adding_to_a_vector_is_a_push() {
    ssa("(def f (v x) (:add-to $v $x) 0)", "(f (vector) a)").has("push").lacks("call");
}

#[test]
fn the_last_item_and_one_character_are_loads() {
    ssa("(def f (v) (+ (:item $v -1) 1))", "(f (vector 1 2))").has("guard-index").lacks("call");
    ssa("(def f (s i) (:part $s $i 1))", "(f 'abc' 1)").has("load byte").lacks("call");
    ssa("(def f (s i) (:part $s $i 1))", "(f 'abc' -1)").has("select").has("load byte").lacks("call");
    ssa("(def f (v i) (:item $v $i))", "(f (vector 1 2) (- (% $warm 3) 1))").has("select").lacks("call");
    ssa("(def f (v x) (:set-item (:item $v -1) $x) 0)", "(f (vector 1 2) 3)").lacks("call");
    ssa("(def f (s i) (:part $s $i 2))", "(f 'abc' 1)").has("call");
}

#[test]
fn a_walk_copies_only_what_it_may_change() {
    let walking = |body| format!("(def f (v d) (for x (@ (:items $v)) {body}) 0)");
    ssa(&walking("(set ($d a) $x)"), "(f (vector 1 2) (dict a 0))").lacks("helper").lacks("call");
    ssa(&walking("(set ($v 1) $x)"), "(f (vector 1 2) ())").has("helper copy").lacks("call");
    ssa("(def f (d) (for key $d (set ($d a) $key)) 0)", "(f (dict a 0))").has("helper copy");
}

#[test]
fn a_walk_of_numbered_items_or_of_constant_words_makes_nothing() {
    let summing = |names, sequence| format!("(def f (v) (let (n 0) (for {names} {sequence} (inc n $x)) $n))");
    ssa(&summing("(i x)", "(enumerate $v 1)"), "(f (vector 1 2))").lacks("new").lacks("helper").lacks("call");
    ssa(&summing("(i x)", "(enumerate $v)"), "(f (list 1 2))").has("call-primitive enumerate");
    ssa(&summing("x", "(words -1 0 1)"), "(f 0)").lacks("call");
    ssa(&summing("x", "(words 1 $v)"), "(f 0)").has("call-primitive words");
}

#[test]
fn an_item_with_a_default_is_looked_up_in_line() {
    let asking = "(def f (c k) (+ (:default (:item $c $k) 0) 1))";
    ssa(asking, "(f (vector 1 2) (% $warm 3))").lacks("call");
    ssa(asking, "(f (dict 1 5) (% $warm 3))").has("helper dict_get").lacks("call");
    ssa(asking, "(f (list 1 2) 1)").has("call-primitive %find-item");
}

#[test]
fn an_expansion_copies_no_text() {
    let indexing = "(def f (s i) (:part (:text $s) $i 1))";
    ssa(indexing, "(f 'abc' 1)").has("load byte").lacks("helper").lacks("call");
    ssa(indexing, "(f abc 1)").has("load byte").has("helper name_of").lacks("call");
}
