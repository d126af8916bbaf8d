use proptest::prelude::*;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use indexmap::IndexMap;
use isard_tables::Error;

use super::*;

/// With the parameter p = 2, at horizon −3, and with dates four periods apart.
fn parse(text: &str) -> Result<Equation, Error> {
    let parameters = IndexMap::from([("p".to_owned(), 2.0)]);
    let bindings = Bindings::new(&parameters).at_horizon(Some(-3)).with_step(4);
    Formula::try_from(text.to_owned())?.single(bindings)
}

fn terms(right: &str) -> String {
    texts(&parse(&format!("y ~ {right}")).unwrap().terms).join(" + ")
}

#[test]
fn products_and_ranges_are_expanded_in_place_and_without_repeats() {
    assert_eq!(terms("z + a*b*c + w"), "z + a + b + c + a:b + a:c + b:c + a:b:c + w");
    assert_eq!(terms("(a + b):c + (a + d)*c"), "a:c + b:c + a + d + c + d:c");
    assert_eq!(terms("b:a + a*b + a + x^2"), "b:a + a + b + x^2");
    assert_eq!(
        terms("l(x, p:0) + f(z, c(1, 4)):w"),
        "l(x, 2) + l(x, 1) + l(x, 0) + f(z, 1):w + f(z, 4):w"
    );
    assert_eq!(terms("l + f + d + i + c + sum(l(x, 0:1))"), "l + f + d + i + c + sum(l(x, 0:1))");
}

#[test]
fn shifts_count_in_steps_and_nest() {
    let plain = |text: &str| parse(&format!("{text} ~ x")).unwrap().outcome.expression.to_string();
    assert_eq!(plain("f(y, h) - l(y)"), "lag(y, 12) - lag(y, 4)");
    assert_eq!(plain("l(d(`l(y)`, p), -1) * h"), "lead(diff(`l(y)`, 8), 4) * (-3)");
    assert_eq!(plain("d(a + b, -1)"), "((a + b) - lead(a + b, 4))");
    assert_eq!(plain("sum(f(y, 0:1)) / 2"), "((lead(y, 0)) + (lead(y, 4))) / 2");
}

#[test]
fn a_factor_omits_a_level_only_beside_its_margin() {
    let omits = |right: &str| {
        let terms = parse(&format!("y ~ {right}")).unwrap().terms;
        let codings = terms.into_iter().flat_map(|term| term.atoms).filter_map(|atom| atom.coding);
        codings.map(|coding| coding == Coding::AllButLowest).collect::<Vec<_>>()
    };
    assert_eq!(omits("factor(g) + factor(g):x"), [true, false]);
    assert_eq!(omits("factor(g):x + x + i(k, x)"), [true, false]);
    assert_eq!(omits("0 + factor(g) + i(k)"), [false, true]);
    assert_eq!(omits("factor(g) - 1 | k"), [true]);
    assert_eq!(omits("factor(g) - 1 | k[[x]]"), [false]);
    assert_eq!(omits("factor(a) + factor(a):factor(b)"), [true, false, true]);
    let warns = |right: &str| !parse(&format!("y ~ {right}")).unwrap().warnings.is_empty();
    assert!(warns("C(g):x") && warns("0 + C(g)") && !warns("C(g)*x"));
}

#[test]
fn effects_change_slowest_then_outcomes_then_terms() {
    let models = |text: &str| {
        Formula::try_from(text.to_owned()).unwrap().models(Bindings::new(&IndexMap::new())).unwrap()
    };
    assert_eq!(
        models("c(u, v) ~ sw0(a) | sw0(g)").join("; "),
        "u ~ 1; u ~ a; v ~ 1; v ~ a; u ~ 1 | g; u ~ a | g; v ~ 1 | g; v ~ a | g"
    );
    assert_eq!(
        models("y ~ x + csw(a, b + c) - 1 | d ~ z"),
        ["y ~ 0 + x + a | d ~ z", "y ~ 0 + x + a + b + c | d ~ z"]
    );
    assert_eq!(models("f(y, 0:1) ~ x"), ["f(y, 0) ~ x", "f(y, 1) ~ x"]);
}

#[test]
fn slopes_keep_or_drop_their_levels() {
    let equation = parse("y ~ x | a^b[u, v] + g[[t]] + a^b[w]").unwrap();
    let shape =
        |effect: &Effect| (effect.factor.atoms.len(), effect.has_levels, effect.slopes.len());
    assert_eq!(
        equation.effects.iter().map(shape).collect::<Vec<_>>(),
        [(2, true, 2), (1, false, 1), (2, false, 1)]
    );
    assert!(!equation.intercept && parse("y ~ x | g[[t]]").unwrap().intercept);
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
    assert_eq!(absorbed.effects[1].factor.atoms.len(), 2);
}

#[test]
fn a_zero_or_a_minus_one_leaves_out_the_intercept() {
    assert!(parse("y ~ x").unwrap().intercept && parse("y ~ 1 + x").unwrap().intercept);
    for right in ["0 + x", "x + 0", "x - 1 + z", "-1 + x"] {
        assert!(!parse(&format!("y ~ {right}")).unwrap().intercept, "{right}");
    }
    assert!(parse("y ~ x^-1").unwrap().intercept);
}

#[test]
fn a_dummy_is_named_by_its_term_as_typed() {
    let formula = parse("y ~ C(a) : log( x ):C(b > 1)").unwrap();
    assert_eq!(formula.terms[0].name_at(["OH", "1"].iter()), "C(a)[OH] : log( x ):C(b > 1)[1]");
    assert_eq!(parse("y ~ i(t, x, ref = -1)").unwrap().terms[0].name_at(2..), "t::2:x");
}

#[test]
fn a_mistake_is_told_with_its_part_position_and_remedy() {
    let mistakes = [
        ("y x", "the formula, at character 4: there is no ~"),
        ("y ~ x + ", "the terms, at character 8: a column or a call is missing"),
        ("é ~ a#b", "the terms, at character 6: write `a:b` for Stata's #"),
        ("y ~ (a + b)^2", "the terms, at character 5: terms and their interactions"),
        ("y ~ (u + v + w)^2", "here, `u*v + u*w + v*w`"),
        ("y ~ a^b", "`factor(a):factor(b)`"),
        ("y ~ x - z", "at character 7: only `- 1` can be taken away"),
        ("y ~ poly(x, 2)", "`x + x^2`"),
        ("y ~ i(a, i.b)", "`factor(a):factor(b)`"),
        ("y ~ i(a, bin = 2)", "pmin, pmax or if"),
        ("y ~ g[x]", "`factor(g) + factor(g):x`"),
        ("y ~ sw(a, b) + sw(c)", "only one of sw()"),
        ("y ~ sw(a, b / c)", "its model `y ~ b / c`"),
        ("y ~ l(x, 1:q)", "no parameter `q`"),
        ("y ~ l(x, 0.5)", "a whole number"),
        ("y ~ x + offset(l(z, 1:2))", "Add them up with sum()"),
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
    for (open, close) in
        [("(", ")"), ("l(", ")"), ("d(", ", -1)"), ("sum(l(", ", 1:9))"), ("x*", "")]
    {
        assert!(
            parse(&format!("y ~ {}x{}", open.repeat(300), close.repeat(300))).is_err(),
            "{open}"
        );
    }
    assert!(ErrorSpec::try_from("~a+b+c+d+e+f+g".to_owned()).is_err());
}

#[test]
fn errors_are_a_word_or_clusters() {
    let ways = |text: &str| ErrorSpec::try_from(text.to_owned()).map(|e| e.clusters().len());
    assert_eq!([ways("robust"), ways("~a^b"), ways("cluster ~ a + b")], [Ok(0), Ok(1), Ok(2)]);
    assert!(ways("state").unwrap_err().to_string().contains("after a tilde"));
    assert!(ways("~").is_err());
}

#[test]
fn scrambled_text_is_parsed_or_refused_but_never_panics() {
    let tokens: Vec<&str> =
        "y,x,é,1,0,1e,~,~,|,+,+,:,^,-,(,),[,],',\",`, ,\u{a0},\n,C(,I(,log(,C(x),≠,*,l(,i(,sw(,c(,sum(,=,h"
            .split(',')
            .collect();
    let mut stream = ChaCha8Rng::seed_from_u64(1);
    let mut accepted = 0;
    for _ in 0..20_000 {
        let length = stream.random_range(0..8);
        let tail: String = (0..length).map(|_| *tokens.choose(&mut stream).unwrap()).collect();
        let _ = (parse(&tail), ErrorSpec::try_from(format!("~{tail}")));
        if let Ok(formula) = parse(&format!("y ~ {tail}")) {
            formula.all_terms().for_each(|product| drop(product.name_at(1..)));
            accepted += 1;
        }
    }
    assert!(accepted > 150, "{accepted}");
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
        prop_assert!(formula.effects.iter().map(|effect| &effect.factor.text).eq(&effects));
        prop_assert_eq!(texts(&formula.instruments), instruments);
    }
}
