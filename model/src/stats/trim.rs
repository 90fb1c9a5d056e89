//! Dropping outliers from a sample.

use super::median;

/// Makes the median absolute deviation of normal noise equal its standard deviation.
pub(crate) const MAD_TO_SD: f64 = 1.4826;

/// Added to every spread, so that equal values divide nothing by zero.
pub(crate) const TINY: f64 = 1e-8;

/// Which points of a sample are dropped before it is summarised.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Trimming {
    /// How many scaled MADs from the median make a point an outlier.
    pub outlier_mads: f64,
    /// The largest share of the sample that is dropped.
    pub max_trimmed: f64,
}

impl Trimming {
    /// The most points dropped from a sample of `n`. One always stays.
    pub(crate) fn allowance(&self, n: usize) -> usize {
        // TINY keeps a product such as 0.29 * 100 from rounding down to 28.
        ((n as f64 * self.max_trimmed + TINY) as usize).min(n.saturating_sub(1))
    }

    /// The indices of the points to drop, ascending.
    pub fn outliers(&self, sample: &[f64]) -> Vec<usize> {
        let allowance = self.allowance(sample.len());
        if allowance == 0 {
            return Vec::new();
        }
        let mut scratch = sample.to_vec();
        let centre = median(&mut scratch).unwrap_or_default();
        scratch.iter_mut().for_each(|x| *x = (*x - centre).abs());
        let scale = MAD_TO_SD * median(&mut scratch).unwrap_or_default() + TINY;

        let distance = |index: usize| (sample[index] - centre).abs();
        let mut far: Vec<usize> = (0..sample.len())
            .filter(|&i| distance(i) / scale >= self.outlier_mads)
            .collect();
        if far.len() > allowance {
            far.sort_unstable_by(|&a, &b| distance(b).total_cmp(&distance(a)).then(b.cmp(&a)));
            far.truncate(allowance);
            far.sort_unstable();
        }
        far
    }
}
