//! Moving sums, in time proportional to the series however long the window.

/// The sum of each `window` consecutive values, from the first that is full.
///
/// The values are cut into blocks of one window's length, so that each sum is the end of one block
/// plus the start of the next. A running total would be as fast, but an outlier that has left the
/// window would leave its rounding error behind.
pub(super) fn moving_sums(values: &[f64], window: usize) -> Vec<f64> {
    let mut to_block_end = values.to_vec();
    for block in to_block_end.chunks_mut(window) {
        for at in (1..block.len()).rev() {
            block[at - 1] += block[at];
        }
    }
    let mut sums = Vec::with_capacity(values.len());
    let mut from_block_start = 0.0;
    for (at, value) in values.iter().enumerate() {
        from_block_start += value;
        if (at + 1) % window == 0 {
            sums.push(std::mem::take(&mut from_block_start));
        } else if at >= window {
            sums.push(to_block_end[at + 1 - window] + from_block_start);
        }
    }
    sums
}

pub(super) fn moving_means(values: &[f64], window: usize) -> Vec<f64> {
    moving_sums(values, window).into_iter().map(|sum| sum / window as f64).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_window_gives_the_plain_sums() {
        let values: Vec<f64> = (0..23).map(|at| f64::from(at * at % 17)).collect();
        for window in 1..=25 {
            let plain: Vec<f64> = values.windows(window).map(|part| part.iter().sum()).collect();
            assert_eq!(moving_sums(&values, window), plain, "{window}");
        }
    }

    #[test]
    fn an_outlier_leaves_no_trace() {
        assert_eq!(moving_sums(&[1e30, 1.0, 2.0, 3.0], 2), [1e30, 3.0, 5.0]);
    }
}
