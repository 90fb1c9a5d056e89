//! Telling a step from a slope.
//!
//! Both are fitted as a *ramp*: flat, then a straight line, then flat. A step is a ramp of one night.

use std::ops::RangeInclusive;

use crate::stats::{self, MAD_TO_SD, TINY};

/// Points are pulled to within this many scales of their neighbours' median before a fit.
const SPIKE_SCALES: f64 = 2.0;

/// The fewest nights of a ramp that is called gradual.
const LEAST_RAMP: usize = 5;

/// The evidence by which a slope must beat a step, or a step a slope.
const CLEAR_EVIDENCE: f64 = 4.0;

/// A first night that moves by this many scales and this share of the whole is a step, whatever follows.
const JUMP: (f64, f64) = (5.0, 0.25);

/// Points keep to two levels if they typically lie within this share of the distance between them
/// from one, and this many times as far from the slope.
const FLIPPING: (f64, f64) = (0.125, 2.0);

/// A ramp that was fitted.
#[derive(Clone, Copy, Debug)]
pub(super) struct Ramp {
    /// The first point that is off the old level.
    pub first: usize,
    /// The first point on the new level.
    pub end: usize,
    /// The sum of squares that it explains.
    explained: f64,
}

/// Points without their spikes, summed up so that any ramp is fitted in constant time.
pub(super) struct Fitter {
    /// The sums of y and of i·y over the points before each index; y is centred.
    sums: Vec<(f64, f64)>,
    squares: f64,
}

/// The noise scale that the differences of neighbours show, which no step or slope inflates much.
pub(super) fn roughness(y: &[f64]) -> f64 {
    let sizes: Vec<f64> = y.windows(2).map(|pair| (pair[1] - pair[0]).abs()).collect();
    MAD_TO_SD * stats::median(&sizes).unwrap_or_default() / std::f64::consts::SQRT_2 + TINY
}

/// The scaled median distance from the median.
pub(super) fn scale(y: &[f64]) -> f64 {
    let level = median(y);
    let distances: Vec<f64> = y.iter().map(|y| (y - level).abs()).collect();
    MAD_TO_SD * median(&distances) + TINY
}

pub(super) fn mean(y: &[f64]) -> f64 {
    y.iter().sum::<f64>() / y.len().max(1) as f64
}

pub(super) fn median(y: &[f64]) -> f64 {
    stats::median(y).unwrap_or_default()
}

/// Whether the point at `first` alone makes a clear part of a move by `size`, and the next ones stay.
pub(super) fn jumps(y: &[f64], first: usize, size: f64) -> bool {
    let (before, after) = y.split_at(first);
    let old = median(crate::detect::newest(before, 3));
    let moved = after.iter().take(2).map(|y| (y - old) * size.signum());
    let least = (JUMP.0 * roughness(before)).max(JUMP.1 * size.abs());
    moved.reduce(f64::min).is_some_and(|jump| jump >= least)
}

impl Fitter {
    pub(super) fn new(y: &[f64]) -> Self {
        let reach = SPIKE_SCALES * roughness(y);
        let calm = |index: usize| {
            let start = index.saturating_sub(2).min(y.len().saturating_sub(3));
            let around = median(&y[start..y.len().min(index.max(1) + 3)]);
            let is_end = index == 0 || index + 1 == y.len();
            // At either end of a slope, the neighbours' median lags by one night's rise.
            let slope = if is_end && y.len() > 2 {
                (y[start + 1] - y[start + 2 * usize::from(index == 0)]).abs()
            } else {
                0.0
            };
            y[index].clamp(around - reach - slope, around + reach + slope)
        };
        let y: Vec<f64> = (0..y.len()).map(calm).collect();
        let mean = mean(&y);
        let mut sums = vec![(0.0, 0.0)];
        for (index, y) in y.iter().enumerate() {
            let (plain, weighted) = sums[index];
            sums.push((plain + y - mean, weighted + index as f64 * (y - mean)));
        }
        Self {
            sums,
            squares: y.iter().map(|y| (y - mean).powi(2)).sum(),
        }
    }

    fn len(&self) -> usize {
        self.sums.len() - 1
    }

    /// Least squares for a ramp that leaves the old level at `first` and has arrived at `end`.
    fn ramp(&self, first: usize, end: usize) -> Ramp {
        let n = self.len();
        let nights = (end + 1 - first) as f64;
        let flat = (n - end) as f64;
        // The regressor is 0 before `first`, 1 from `end` on, and rises by 1 / nights between.
        let sum = (nights - 1.0) / 2.0 + flat;
        let squares = (nights - 1.0) * (2.0 * nights - 1.0) / (6.0 * nights) + flat;
        let rising = self.sums[end].0 - self.sums[first].0;
        let weighted = self.sums[end].1 - self.sums[first].1;
        let product = (weighted - (first as f64 - 1.0) * rising) / nights - self.sums[end].0;
        let spread = squares - sum * sum / n as f64;
        Ramp {
            first,
            end,
            explained: product * product / spread.max(f64::MIN_POSITIVE),
        }
    }

    /// The best ramp that starts within `firsts` and takes a number of `nights`.
    fn best(&self, firsts: RangeInclusive<usize>, nights: RangeInclusive<usize>) -> Option<Ramp> {
        let last = self.len().checked_sub(1)?;
        firsts
            .flat_map(|first| {
                let ends = first + nights.start() - 1..=last.min(first + nights.end() - 1);
                ends.map(move |end| self.ramp(first, end))
            })
            .max_by(|a, b| a.explained.total_cmp(&b.explained))
    }

    pub(super) fn best_step(&self) -> Option<Ramp> {
        self.best(1..=self.len(), 1..=1)
    }

    pub(super) fn best_slope(&self) -> Option<Ramp> {
        self.best(1..=self.len(), LEAST_RAMP..=self.len())
    }

    /// The log of the odds for one ramp against another, with noise of at least `scale`.
    fn evidence(&self, ramp: Ramp, other: Ramp, scale: f64) -> f64 {
        let unexplained = self.squares - ramp.explained.max(other.explained);
        let variance = unexplained / self.len().saturating_sub(3).max(1) as f64;
        (ramp.explained - other.explained) / (2.0 * variance.max(scale * scale).max(TINY * TINY))
    }
}

/// The slope that fits clearly better than any step, has no clear step within it, and is
/// followed by its points.
pub(super) fn gradual(y: &[f64]) -> Option<Ramp> {
    let fitter = Fitter::new(y);
    let step = fitter.best_step()?;
    let slope = fitter.best_slope()?;
    let scale = roughness(y);
    let size = median(&y[slope.end..]) - median(&y[..slope.first]);
    let least = (JUMP.0 * scale).max(JUMP.1 * size.abs());
    // Two points on each side, so that neither an outlier nor the slope itself looks like a step.
    let is_step = |four: &[f64]| {
        let [a, b, c, d] = [0, 1, 2, 3].map(|index| four[index] * size.signum());
        c.min(d) - a.max(b) >= least
    };
    let span = &y[slope.first.saturating_sub(2)..y.len().min(slope.end + 2)];
    let is_better = fitter.evidence(slope, step, scale) >= CLEAR_EVIDENCE;
    (is_better && !span.windows(4).any(is_step) && !flips(y, slope)).then_some(slope)
}

/// Whether the points along a slope keep to its two ends instead of following it. Runs that are
/// slow more and more often fit a slope too, though none lies on it.
pub(super) fn flips(y: &[f64], slope: Ramp) -> bool {
    let old = median(&y[..slope.first]);
    let new = median(&y[slope.end..]);
    let points = &y[slope.first..slope.end];
    let rise = (new - old) / (points.len() + 1) as f64;
    let off_line = (1..)
        .zip(points)
        .map(|(nth, y)| (y - old - rise * f64::from(nth)).abs());
    let off_levels = points.iter().map(|y| (y - old).abs().min((y - new).abs()));
    let off_line = median(&off_line.collect::<Vec<f64>>());
    let off_levels = median(&off_levels.collect::<Vec<f64>>());
    off_levels <= FLIPPING.0 * (new - old).abs() && off_line > FLIPPING.1 * off_levels
}

/// The evidence that the points were flat and then stepped at `position`, rather than having moved
/// steadily from their start until then.
pub(super) fn sharpness(y: &[f64], position: usize) -> f64 {
    let fitter = Fitter::new(y);
    let step = fitter.ramp(position, position);
    let slope = fitter.best(1..=1, position..=y.len());
    slope.map_or(0.0, |slope| fitter.evidence(step, slope, roughness(y)))
}

/// The position of a step that fits clearly better than any slope.
pub(super) fn abrupt(y: &[f64]) -> Option<usize> {
    let fitter = Fitter::new(y);
    let step = fitter.best_step()?;
    let evidence = fitter.evidence(step, fitter.best_slope()?, roughness(y));
    (evidence >= CLEAR_EVIDENCE).then_some(step.first)
}
