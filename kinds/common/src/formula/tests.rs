use proptest::prelude::*;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;

fn parse(text: &str) -> Result<Formula, Error> {
    Formula::try_from(text.to_owned())
}

fn texts(products: &[Product]) -> Vec<&str> {
    products.iter().map(|product| product.text.as_str()).collect()
}

#[test]
fn either_of_the_last_two_parts_may_be_left_out() {
    let instrumented = parse("y ~ x | d ~ z1 + z2").unwrap();
    assert!(instrumented.effects.is_empty());
    assert_eq!(texts(&instrumented.instruments), ["z1", "z2"]);
    let absorbed = parse("y ~ 1 | a + b^c").unwrap();
    assert!(absorbed.terms.is_empty() && absorbed.instruments.is_empty());
    assert_eq!(absorbed.effects[1].atoms.len(), 2);
}

#[test]
fn a_leading_zero_leaves_out_the_intercept() {
    assert!(parse("y ~ x").unwrap().intercept && parse("y ~ 1 + x").unwrap().intercept);
    assert!(!parse("y ~ 0 + x").unwrap().intercept);
}

#[test]
fn a_dummy_is_named_by_its_term_as_typed() {
    let formula = parse("y ~ C(a) : log( x ):C(b > 1)").unwrap();
    assert_eq!(formula.terms[0].name_at(["OH", "1"].iter()), "C(a)[OH] : log( x ):C(b > 1)[1]");
}

#[test]
fn a_mistake_is_told_with_its_part_position_and_remedy() {
    let mistakes = [
        ("y x", "the formula, at character 4: there is no ~"),
        ("y ~ x + ", "the terms, at character 8: a column or a call is missing"),
        ("é ~ a*b", "the terms, at character 6: write `a + b + a:b`"),
        ("y ~ x^2", "the terms, at character 6: a power goes inside I()"),
        ("y ~ x - 1", "at character 7: start the terms with `0 +`"),
        ("y ~ x + 0", "at character 9: 0 may only stand first"),
        ("y ~ factor(x)", "write C() in place of factor()"),
        ("y ~ x > 1", "Write I(x > 1)"),
        ("y ~ log(x | a", "at character 8: this ( is never closed"),
        ("y ~ x | a:b", "the fixed effects, at character 10: cross columns with ^"),
        ("y ~ x | d ~ z | a", "this part is out of place"),
        ("y ~ x | a | b", "at character 13: this part is out of place"),
        ("y ~ x + d ~ z", "a second ~ needs a | before it"),
        ("y ~ x | a | d ~ ", "the instruments, at character 16"),
        ("y ~ x + y", "at character 9: this is the outcome"),
        ("C(y) ~ x", "the outcome, at character 1"),
    ];
    for (text, wanted) in mistakes {
        let message = parse(text).unwrap_err().to_string();
        assert!(message.contains(wanted), "{text}: {message}");
    }
}

#[test]
fn absurd_depths_and_lengths_are_refused() {
    let deep = format!("y ~ I({}x{})", "(".repeat(40_000), ")".repeat(40_000));
    assert!(parse(&deep).unwrap_err().to_string().contains("within one another"));
    assert!(parse(&format!("y ~ x{}", " + x".repeat(30_000))).is_err());
    assert!(ErrorSpec::try_from("~a+b+c+d+e+f+g".to_owned()).is_err());
}

#[test]
fn errors_are_a_word_or_clusters() {
    let ways = |text: &str| ErrorSpec::try_from(text.to_owned()).map(|e| e.clusters().len());
    assert_eq!([ways("robust"), ways("~a^b"), ways(" ~ a + b")], [Ok(0), Ok(1), Ok(2)]);
    assert!(ways("state").unwrap_err().to_string().contains("after a tilde"));
    assert!(ways("~").is_err());
}

#[test]
fn scrambled_text_is_parsed_or_refused_but_never_panics() {
    let tokens: Vec<&str> =
        "y,x,é,1,0,1e,~,~,|,+,+,:,^,-,(,),[,],',\",`, ,\u{a0},\n,C(,I(,log(,C(x),≠"
            .split(',')
            .collect();
    let mut stream = ChaCha8Rng::seed_from_u64(1);
    let mut accepted = 0;
    for _ in 0..50_000 {
        let length = stream.random_range(0..8);
        let tail: String = (0..length).map(|_| *tokens.choose(&mut stream).unwrap()).collect();
        let _ = (parse(&tail), ErrorSpec::try_from(format!("~{tail}")));
        if let Ok(formula) = parse(&format!("y ~ {tail}")) {
            formula.products().for_each(|product| drop(product.name_at(1..)));
            accepted += 1;
        }
    }
    assert!(accepted > 500, "{accepted}");
}

/// Products of atoms that hide every one of the formula's own symbols.
fn products(separator: &'static str, least: usize) -> impl Strategy<Value = Vec<String>> {
    let atoms = ["x", "größe", "`a + b|c`", "`it``s ~`", "log( x ^ 2 + 1)", "C(s in [':', ')'])"];
    let product = prop::collection::vec(prop::sample::select(atoms.to_vec()), 1..4);
    prop::collection::vec(product.prop_map(move |atoms| atoms.join(separator)), least..4)
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: prop::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_formula_gives_back_the_parts_that_it_was_made_of(
        terms in products(":", 1),
        effects in products(" ^", 0),
        instruments in products(" : ", 0),
        plus in prop::sample::select(vec!["+", " + ", "\n  +\t"]),
    ) {
        let mut text = format!("I(a - b) ~{}", terms.join(plus));
        if !effects.is_empty() {
            text += &format!("|{}", effects.join(plus));
        }
        if !instruments.is_empty() {
            text += &format!(" | d~ {} ", instruments.join(plus));
        }
        let formula = parse(&text).unwrap();
        prop_assert_eq!(formula.outcome.expression.text(), "a - b");
        prop_assert_eq!(texts(&formula.terms), terms);
        prop_assert_eq!(texts(&formula.effects), effects);
        prop_assert_eq!(texts(&formula.instruments), instruments);
    }
}
