//! Each draw's spectral radius, by power iteration: the rate at which the stacked VAR grows or
//! shrinks once its transients have died away. It is accurate to about 0.3%.

use ndarray::Axis;
use rand::RngExt;

use super::design::Design;
use super::draw::Draw;
use super::dynamics::{Recursion, SparseForm};
use super::octet::Octet;
use crate::random::{Replicate, Seed};
use crate::simd::{LANES, Lanes};

/// The steps between two rescalings of the state.
const STRIDE: usize = 16;
/// The growth is measured between each two of these strides, until two measures agree.
const CHECKPOINTS: [usize; 5] = [4, 8, 16, 32, 64];
/// In the logarithm of the radius. Nearer to 1 than `DECISIVE`, iteration runs to the end.
const AGREEMENT: f64 = 5e-4;
const DECISIVE: f64 = 0.01;

pub fn spectral_radii(design: &Design, draws: &[Draw]) -> Vec<f64> {
    // A start that has a part in every mode, whatever the series' units.
    let mut random = Seed::new(0).stream(Replicate(0));
    let scales = design.series.std_axis(Axis(1), 0.0);
    let start = scales.iter().map(|scale| Lanes::splat(scale * random.random_range(0.0..1.0)));
    let (start, form): (Vec<_>, _) = (start.collect(), SparseForm::new(design));
    let of_octet = |octet: Octet| {
        let mut recursion = form.forwards(&octet);
        recursion.now.copy_from_slice(&start);
        growth_rates(&mut recursion).map(libm::exp).into_iter().take(octet.count)
    };
    Octet::all(draws).flat_map(of_octet).collect()
}

/// The logarithm of each lane's growth in a step. No lane's result depends on the others.
fn growth_rates(recursion: &mut Recursion) -> [f64; LANES] {
    let (mut settled, mut rates, mut done) = ([None; LANES], [f64::NAN; LANES], 0);
    for checkpoint in CHECKPOINTS {
        let mut growth = Lanes::ZERO;
        for _ in done..checkpoint {
            (0..STRIDE).for_each(|_| recursion.advance());
            let step = recursion.normalise();
            for (settled, step) in settled.iter_mut().zip(step.0).filter(|(_, x)| !x.is_finite()) {
                settled.get_or_insert(if step < 0.0 { step } else { f64::INFINITY });
            }
            growth += step;
        }
        let latest = (growth / ((checkpoint - done) * STRIDE) as f64).0;
        for ((settled, earlier), latest) in settled.iter_mut().zip(rates).zip(latest) {
            if done > CHECKPOINTS[0]
                && (latest - earlier).abs() < AGREEMENT
                && latest.abs() > DECISIVE
            {
                settled.get_or_insert(latest);
            }
        }
        (rates, done) = (latest, checkpoint);
        if settled.iter().all(Option::is_some) {
            break;
        }
    }
    std::array::from_fn(|lane| settled[lane].unwrap_or(rates[lane]))
}
