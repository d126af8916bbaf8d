use super::*;

/// Absorbs known effects plus noise that is orthogonal to them, and returns the largest error.
/// Rows come in pairs with equal levels and weights, and opposite noise.
fn largest_error(factors: &[Factor], weights: &[f64], draws: &mut Draws) -> f64 {
    let twice: Vec<u32> = (0..weights.len() as u32).flat_map(|row| [row, row]).collect();
    let factors: Vec<Factor> = factors.iter().map(|factor| factor.select(&twice)).collect();
    let noise: Vec<f64> = draws.normal(weights.len()).iter().flat_map(|&e| [e, -e]).collect();
    let mut values = noise.clone();
    for factor in &factors {
        let effects = draws.normal(factor.levels());
        values.iter_mut().zip(factor.codes()).for_each(|(y, &code)| *y += effects[code as usize]);
    }
    let original = values.clone();
    let weights = factor::select(weights, &twice);
    let effects = Absorber::new(&factors, &weights).absorb(&mut values).unwrap();
    let error = |row: usize| {
        let levels = factors.iter().zip(&effects);
        let fitted: f64 = levels.map(|(factor, of)| of[factor.codes()[row] as usize]).sum();
        (values[row] - noise[row]).abs().max((original[row] - fitted - noise[row]).abs())
    };
    (0..values.len()).map(error).fold(0.0, f64::max)
}

#[test]
fn any_number_of_effects_is_absorbed_and_recovered() {
    let mut draws = Draws::new(1);
    for levels in [&[7][..], &[20, 30], &[400, 300], &[50, 200, 9], &[5, 90, 40, 3, 60]] {
        let factors: Vec<Factor> = levels.iter().map(|&count| draws.factor(2000, count)).collect();
        let error = largest_error(&factors, &draws.weights(2000), &mut draws);
        assert!(error < 1e-10, "{levels:?}: {error}");
    }
}

#[test]
fn nested_and_repeated_factors_do_no_harm() {
    let mut draws = Draws::new(2);
    let [a, b, year] = [12, 12, 5].map(|levels| draws.factor(3000, levels));
    let factors = [a.cross(&year), b.cross(&year), a.cross(&b), year.clone(), year, a];
    assert!(largest_error(&factors, &draws.weights(3000), &mut draws) < 1e-10);
}

#[test]
fn long_chains_of_levels_are_absorbed() {
    let mut draws = Draws::new(3);
    let chain = |link: fn(u32) -> u32| Factor::from_codes((0..40_000).map(link).collect());
    let structures = [
        vec![chain(|row| row / 2), chain(|row| row.div_ceil(2))],
        vec![chain(|row| row / 6), chain(|row| (row + 2) / 8), chain(|row| (row + 5) / 14)],
        vec![chain(|row| row / 10), chain(|row| row % 1739), chain(|row| row % 10)],
    ];
    for factors in structures {
        let error = largest_error(&factors, &draws.weights(40_000), &mut draws);
        assert!(error < 1e-10, "{error}");
    }
}

#[test]
fn a_row_without_weight_takes_the_effects_of_the_others() {
    let factors = [Factor::from_codes(vec![0, 0, 1, 1]), Factor::from_codes(vec![0, 1, 0, 1])];
    let mut values = [1.0, 3.0, 11.0, 0.0];
    Absorber::new(&factors, &[1.0, 1.0, 1.0, 0.0]).absorb(&mut values).unwrap();
    assert_close(values[3], -13.0, 1e-12);
}

#[test]
fn crossing_numbers_pairs_in_order_however_sparse_they_are() {
    let mut draws = Draws::new(4);
    for levels in [3, 500] {
        let (a, b) = (draws.factor(200, levels), draws.factor(200, levels));
        let pairs: Vec<_> = a.codes().iter().zip(b.codes()).collect();
        assert_eq!(a.cross(&b), Factor::from_keys(&pairs));
    }
}

#[test]
fn a_table_in_order_is_absorbed_as_it_is_when_reversed() {
    let mut draws = Draws::new(5);
    let column = |level: fn(u32) -> u32| Factor::from_codes((0..8000).map(level).collect());
    let two_way = [column(|row| row / 80), column(|row| row % 80)];
    let three_way =
        [column(|row| row / 20), column(|row| row % 400), column(|row| row / 400 * 20 + row % 20)];
    let (values, weights) = (draws.normal(8000), draws.weights(8000));
    for (factors, gap) in [(&two_way[..], 8001), (&two_way, 81), (&three_way, 401)] {
        let residuals = |rows: &[u32]| {
            let factors: Vec<Factor> = factors.iter().map(|factor| factor.select(rows)).collect();
            let mut values = factor::select(&values, rows);
            Absorber::new(&factors, &factor::select(&weights, rows)).absorb(&mut values).unwrap();
            values
        };
        let mut rows: Vec<u32> = (0..8000).filter(|row| (row + 1) % gap != 0).collect();
        let in_order = residuals(&rows);
        rows.reverse();
        let pairs = in_order.into_iter().zip(residuals(&rows).into_iter().rev());
        pairs.for_each(|(got, wanted)| assert!((got - wanted).abs() < 1e-10, "{got} {wanted}"));
    }
}

#[test]
fn near_misses_of_a_panel_of_pairs_are_absorbed() {
    let mut draws = Draws::new(6);
    // One row has the wrong date for its second side, or the wrong side, or is there twice.
    for (date_shift, side_shift, repeats) in [(1, 0, 0), (0, 1, 0), (0, 0, 1)] {
        let cells: Vec<u32> = (0..144 * 8).chain(0..repeats).collect();
        let factor = |level: &dyn Fn(u32) -> u32| {
            Factor::from_codes(cells.iter().copied().map(level).collect())
        };
        let shift = |cell: u32| if cell == 500 { date_shift + 8 * side_shift } else { 0 };
        let factors = [
            factor(&|cell| cell / 8),
            factor(&|cell| cell / 96 * 8 + cell % 8),
            factor(&|cell| cell % 96 + shift(cell)),
        ];
        let (weights, mut residuals) = (draws.weights(cells.len()), draws.normal(cells.len()));
        Absorber::new(&factors, &weights).absorb(&mut residuals).unwrap();
        for factor in &factors {
            let totals =
                factor.totals(residuals.iter().zip(&weights).map(|(e, weight)| e * weight));
            assert!(totals.iter().all(|total| total.abs() < 1e-9));
        }
    }
}

#[test]
fn a_panel_of_pairs_with_holes_is_absorbed_as_a_table() {
    let (places, dates, mut draws) = (9, 11, Draws::new(3));
    // The first side lacks a date, and the rows are in no order.
    let size = places * places * dates;
    let is_kept = |&cell: &u32| cell % 101 != 7 && (cell >= places * dates || cell % dates != 2);
    let cells: Vec<u32> = (0..size).map(|cell| cell * 7 % size).filter(is_kept).collect();
    let factor = |level: &dyn Fn(u32, u32) -> u32| {
        Factor::from_codes(cells.iter().map(|cell| level(cell / dates, cell % dates)).collect())
    };
    // Unused levels make the pairs the major factor, and leave half of the table empty.
    let factors = [
        factor(&|pair, date| pair / places * dates + date),
        factor(&|pair, _| pair * 2),
        factor(&|pair, date| pair % places * dates + date),
    ];
    let rows = (0..cells.len() as u32).collect();
    assert!(super::super::absorb::SortedRows::new(&factors, &[], rows).panel.is_some());
    let (weights, raw) = (draws.weights(cells.len()), draws.normal(cells.len()));
    let (effects, residuals) = crate::simd::same_on_every_instruction_set(|| {
        let mut residuals = raw.clone();
        (Absorber::new(&factors, &weights).absorb(&mut residuals).unwrap(), residuals)
    });
    // The projection is the one split into effects and what is orthogonal to them all.
    for factor in &factors {
        let totals = factor.totals(residuals.iter().zip(&weights).map(|(e, weight)| e * weight));
        assert!(totals.iter().all(|total| total.abs() < 1e-9));
    }
    for (row, (raw, residual)) in raw.iter().zip(residuals).enumerate() {
        let own =
            factors.iter().zip(&effects).map(|(factor, own)| own[factor.codes()[row] as usize]);
        assert!((raw - residual - own.sum::<f64>()).abs() < 1e-9);
    }
}
