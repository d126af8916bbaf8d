use super::*;

/// With mean shares and growth in the rest of the nation.
fn instrument(cells: &[Cell], totals: Totals, span: i32) -> Vec<Shift> {
    let design = Design { totals, span, shares: Shares::Mean(i32::MIN..=i32::MAX), shocks: None };
    terms(cells, &design).flat_map(|terms| super::instrument(&terms).collect::<Vec<_>>()).collect()
}

const MISSING: f64 = f64::NAN;

/// `values[unit][industry][date]`.
fn cells<const I: usize, const T: usize>(values: &[[[f64; T]; I]]) -> Vec<Cell> {
    let mut cells = Vec::new();
    for (unit, industries) in (0..).zip(values) {
        for (industry, history) in (0..).zip(industries) {
            let present = (0..).zip(history).filter(|(_, value)| !value.is_nan());
            cells.extend(present.map(|(date, &value)| Cell { unit, industry, date, value }));
        }
    }
    cells
}

fn assert_close(got: f64, wanted: f64) {
    assert!((got - wanted).abs() < 1e-12, "{got} is not {wanted}");
}

#[test]
fn the_instrument_weights_growth_elsewhere_by_mean_shares() {
    let cells = cells(&[[[10.0, 30.0], [30.0, 30.0]], [[100.0, 200.0], [50.0, 25.0]]]);
    let shifts = instrument(&cells, Totals::default(), 1);
    assert_eq!(shifts.iter().map(|s| (s.unit, s.date)).collect::<Vec<_>>(), [(0, 1), (1, 1)]);
    assert_close(shifts[0].instrument, 100.0 * (0.375 - 0.625) * 2_f64.ln());
    assert_close(shifts[1].instrument, 100.0 * (2.0 / 3.0 + 8.0 / 9.0) / 2.0 * 3_f64.ln());
}

#[test]
fn published_totals_that_are_the_sums_change_nothing() {
    let summed = cells(&[[[10.0, 30.0], [30.0, 30.0]], [[100.0, 200.0], [50.0, 25.0]]]);
    let published = cells(&[
        [[10.0, 30.0], [30.0, 30.0], [40.0, 60.0]],
        [[100.0, 200.0], [50.0, 25.0], [150.0, 225.0]],
        [[110.0, 230.0], [80.0, 55.0], [190.0, 285.0]],
    ]);
    let totals = Totals { nation: Some(2), all_industries: Some(2) };
    assert_eq!(instrument(&published, totals, 1), instrument(&summed, Totals::default(), 1));
}

#[test]
fn a_skipped_term_does_not_rescale_the_other_shares() {
    let cells = cells(&[
        [[20.0, 20.0], [MISSING, 30.0], [5.0, 5.0], [100.0, 100.0]],
        [[120.0, 220.0], [500.0, 600.0], [5.0, 9.0], [900.0, 900.0]],
    ]);
    let shifts = instrument(&cells, Totals { nation: Some(1), all_industries: Some(3) }, 1);
    assert_eq!((shifts.len(), shifts[0].industries), (1, 1));
    assert_close(shifts[0].instrument, 100.0 * 0.2 * 2_f64.ln());
}

#[test]
fn growth_follows_the_calendar_and_not_the_rows() {
    let cells = cells(&[[[1.0, MISSING, 1.0, 1.0]], [[2.0, MISSING, 4.0, 8.0]]]);
    let dates = |span| -> Vec<i32> {
        let shifts = instrument(&cells, Totals::default(), span);
        shifts.iter().filter(|shift| shift.unit == 0).map(|shift| shift.date).collect()
    };
    assert_eq!((dates(1), dates(2), dates(4)), (vec![3], vec![2], vec![]));
}

#[test]
fn a_place_larger_than_the_nation_is_found() {
    let cells = cells(&[[[5.0, 9.0]], [[5.0, 8.0]]]);
    assert_eq!(first_above_nation(&cells, 1), Some((1, 3)));
    assert_eq!(first_above_nation(&cells, 0), None);
}
