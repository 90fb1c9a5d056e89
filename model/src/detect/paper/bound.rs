//! Ruling positions out without trimming their sides, which is where the time goes.
//!
//! Trimming can only drop a side's highest and lowest points. Running sums and extremes therefore
//! give the most that |t| could be, whatever is dropped, and nearly always that is too little.

use crate::stats::{TINY, Trimming, larger, smaller};

/// The longest window handled. The default has 30 points; longer ones are tested without bounds.
const CAPACITY: usize = 32;

/// Far more than the relative rounding error of sums this short, so that none costs a vote.
const ROUNDING: f64 = 1e-12;

/// Limits on both sides of every position of a window.
pub(super) struct Bounds {
    n: usize,
    /// By the number of points, from the window's start.
    left: [Limits; CAPACITY],
    /// By the number of points, from its end.
    right: [Limits; CAPACITY],
}

/// What holds for a side however it is trimmed.
#[derive(Clone, Copy, Default)]
struct Limits {
    least_mean: f64,
    greatest_mean: f64,
    /// Of (untrimmed count - 1) * variance: the side's term in the pooled variance.
    least_spread: f64,
}

/// 1 / n, since multiplying is several times quicker than dividing.
const INVERSE: [f64; CAPACITY] = {
    let mut inverse = [0.0; CAPACITY];
    let mut n = 1;
    while n < CAPACITY {
        inverse[n] = 1.0 / n as f64;
        n += 1;
    }
    inverse
};

impl Bounds {
    /// None for a window that is too long, or whose sides may lose more than two points.
    pub(super) fn new(x: &[f64], trimming: Trimming) -> Option<Self> {
        let n = x.len();
        if n > CAPACITY || trimming.allowance(n.checked_sub(1)?) > 2 {
            return None;
        }
        let mut bounds = Self {
            n,
            left: [Limits::default(); _],
            right: [Limits::default(); _],
        };
        let mut left = Side::EMPTY;
        let mut right = Side::EMPTY;
        for count in 1..n {
            // Measuring from one of the points keeps the sums of squares small.
            left.add(x[count - 1] - x[0]);
            right.add(x[n - count] - x[0]);
            let allowance = trimming.allowance(count);
            bounds.left[count] = left.limits(count, allowance);
            bounds.right[count] = right.limits(count, allowance);
        }
        Some(bounds)
    }

    /// False only if |t| at position `v` is certainly below `critical`.
    pub(super) fn may_reach(&self, v: usize, critical: f64) -> bool {
        let left = self.left[v];
        let right = self.right[self.n - v];
        let shift = larger(
            right.greatest_mean - left.least_mean,
            left.greatest_mean - right.least_mean,
        ) + ROUNDING;
        // t squared and without its divisions, given (sd + TINY)² >= sd² + TINY².
        let a = v as f64;
        let n = self.n as f64;
        let spread = left.least_spread + right.least_spread + TINY * TINY * (n - 2.0);
        a * (n - a) * (n - 2.0) * shift * shift >= critical * critical * n * spread
    }
}

/// The sums and the two highest and lowest points of a growing side.
struct Side {
    sum: f64,
    squares: f64,
    high: [f64; 2],
    low: [f64; 2],
}

impl Side {
    const EMPTY: Self = Self {
        sum: 0.0,
        squares: 0.0,
        high: [f64::MIN; 2],
        low: [f64::MAX; 2],
    };

    fn add(&mut self, x: f64) {
        self.sum += x;
        self.squares += x * x;
        self.high = [
            larger(self.high[0], x),
            larger(self.high[1], smaller(self.high[0], x)),
        ];
        self.low = [
            smaller(self.low[0], x),
            smaller(self.low[1], larger(self.low[0], x)),
        ];
    }

    /// Each limit is reached by dropping as many points as are allowed.
    #[inline(always)]
    fn limits(&self, count: usize, allowance: usize) -> Limits {
        let per_kept = INVERSE[count - allowance];
        // The mean and the sum of squared deviations without two points; zero stands for none.
        let without = |p: f64, q: f64| {
            let sum = self.sum - p - q;
            (
                sum * per_kept,
                self.squares - p * p - q * q - sum * sum * per_kept,
            )
        };
        let ([high, next_high], [low, next_low]) = (self.high, self.low);
        let [no_top, no_ends, no_bottom] = match allowance {
            0 => [without(0.0, 0.0); 3],
            1 => [without(high, 0.0), without(high, 0.0), without(low, 0.0)],
            _ => [
                without(high, next_high),
                without(high, low),
                without(low, next_low),
            ],
        };
        let deviations =
            smaller(no_ends.1, smaller(no_top.1, no_bottom.1)) - ROUNDING * self.squares;
        Limits {
            least_mean: no_top.0,
            greatest_mean: no_bottom.0,
            least_spread: deviations * (1.0 - INVERSE[count]),
        }
    }
}
