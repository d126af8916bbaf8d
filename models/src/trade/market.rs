//! Who buys one industry's goods from whom, at given prices. Large models spend their time here.

use ndarray::ArrayView2;
use pulp::{Simd, WithSimd};

use super::economy::share;
use crate::fixed_point::aligned::{Aligned, LINE, parts_mut};
use crate::fixed_point::anderson::Precision;
use crate::fixed_point::panels::{Shape, SplitMatrix, correct, gather, gather_and_scatter};
use crate::simd;

/// One industry's shares of spending at unchanged prices, by destination and origin.
pub(super) struct Market {
    shape: Shape,
    /// With tariffs.
    gross: SplitMatrix,
    /// Without them, if there are any.
    net: Option<SplitMatrix>,
    /// The factors that correct a rough `abroad`, `untaxed` and `buyers`.
    corrections: Aligned,
}

/// What [`Market::trade`] reads and writes: a number for each place, padded with zeros.
pub(super) struct Exchange {
    /// Read: the change in the factory price, to the power −θ.
    pub(super) reach: Aligned,
    /// Read: the place's own share times its reach. Sales at home are kept apart, so that small
    /// exports are not lost in rounding.
    pub(super) at_home: Aligned,
    /// Read.
    pub(super) spending: Aligned,
    /// The origins' reach, weighted by the place's gross shares. With `at_home`, it sums to the
    /// place's access: the change in its price index, to the power −θ.
    pub(super) abroad: Aligned,
    /// Likewise, by its net shares.
    pub(super) untaxed: Aligned,
    /// The place's exports over its reach.
    pub(super) buyers: Aligned,
    /// What the fine half of the shares adds to `buyers`.
    fine_buyers: Aligned,
}

impl Exchange {
    pub(super) fn new(places: usize) -> Self {
        let [reach, at_home, spending, abroad, untaxed, buyers, fine_buyers] =
            [(); 7].map(|()| Aligned::zeros(places.next_multiple_of(LINE)));
        Self { reach, at_home, spending, abroad, untaxed, buyers, fine_buyers }
    }
}

impl Market {
    pub(super) fn new(places: usize) -> Self {
        let shape = Shape { size: places, is_triangle: false };
        let corrections = Aligned::zeros(3 * places.next_multiple_of(LINE));
        Self { shape, gross: SplitMatrix::zeros(shape), net: None, corrections }
    }

    /// The next [`Self::trade`] must be exact.
    pub(super) fn set_shares(&mut self, gross: ArrayView2<f64>, net: Option<ArrayView2<f64>>) {
        assign(&mut self.gross, gross);
        match net {
            Some(net) => {
                assign(self.net.get_or_insert_with(|| SplitMatrix::zeros(self.shape)), net)
            }
            None => self.net = None,
        }
    }

    pub(super) fn trade(&mut self, exchange: &mut Exchange, precision: Precision) {
        simd::instruction_set().dispatch(Products { market: self, exchange, precision });
    }
}

fn assign(matrix: &mut SplitMatrix, values: ArrayView2<f64>) {
    let values = values.as_standard_layout();
    let rows = values.as_slice().expect("a standard layout").chunks_exact(values.ncols());
    rows.enumerate().for_each(|(destination, row)| matrix.set(destination, row));
}

struct Products<'a> {
    market: &'a mut Market,
    exchange: &'a mut Exchange,
    precision: Precision,
}

impl WithSimd for Products<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { market: Market { gross, net, corrections, .. }, exchange, precision } = self;
        let Exchange { reach, at_home, spending, abroad, untaxed, buyers, fine_buyers } = exchange;
        let [on_abroad, on_untaxed, on_buyers] = parts_mut(corrections);
        let (at_home, spending) = (at_home.as_chunks::<LINE>().0, spending.as_chunks::<LINE>().0);
        let is_exact = precision == Precision::Exact;
        buyers.fill(0.0);
        fine_buyers.fill(0.0);
        gather_and_scatter(
            simd,
            [gross, net.as_ref().unwrap_or(gross)],
            precision,
            reach,
            [buyers, fine_buyers],
            #[inline(always)]
            |panel, mut sums, fine| {
                let first = panel * LINE;
                let fine = fine.as_ref().map(|line| &line[..]);
                correct(&mut sums, &mut on_abroad[first..][..LINE], fine);
                abroad[first..][..LINE].copy_from_slice(&sums);
                let mut pull = spending[panel];
                for lane in 0..LINE {
                    pull[lane] = share(pull[lane], sums[lane] + at_home[panel][lane]);
                }
                pull
            },
        );
        correct(buyers, on_buyers, is_exact.then_some(fine_buyers));

        let Some(net) = net else { return untaxed.copy_from_slice(abroad) };
        let lines =
            untaxed.as_chunks_mut::<LINE>().0.iter_mut().zip(on_untaxed.chunks_exact_mut(LINE));
        for (panel, (sums, factors)) in lines.enumerate() {
            *sums = gather(simd, net.coarse.panel(panel), reach);
            let fine =
                if is_exact { Some(gather(simd, net.fine.panel(panel), reach)) } else { None };
            correct(sums, factors, fine.as_ref().map(|line| &line[..]));
        }
    }
}
