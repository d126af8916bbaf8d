//! The seed that a program gets for a replicate.

/// R's `set.seed` takes no more than 31 bits.
const MASK: u32 = (1 << 31) - 1;

/// Each step is one-to-one on 31 bits, so no two replicates of a job share a seed.
pub(crate) fn of_replicate(job_seed: u64, replicate: u32) -> u32 {
    let [low, high] = [job_seed as u32, (job_seed >> 31) as u32];
    let job = scramble(scramble(high ^ 0x5bd1_e995) ^ low);
    scramble(scramble(replicate.wrapping_add(1)) ^ job)
}

fn scramble(bits: u32) -> u32 {
    [0x2c1b_3c6d, 0x297a_2d39].into_iter().fold(bits & MASK, |bits, odd: u32| {
        let product = bits.wrapping_mul(odd) & MASK;
        product ^ (product >> 15)
    })
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn a_jobs_seeds_are_distinct_and_below_two_to_the_31() {
        for job_seed in [0, u64::MAX] {
            let seeds: HashSet<u32> = (0..200_000).map(|at| of_replicate(job_seed, at)).collect();
            assert_eq!(seeds.len(), 200_000);
            assert!(seeds.iter().all(|&seed| seed < 1 << 31));
        }
    }

    #[test]
    fn neighbouring_job_seeds_share_no_replicates() {
        let pairs = (0..10).flat_map(|job| (0..100).map(move |at| of_replicate(job, at)));
        assert_eq!(pairs.collect::<HashSet<_>>().len(), 1000);
    }
}
