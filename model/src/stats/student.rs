//! Student's t distribution.

use std::cell::RefCell;

use statrs::distribution::{ContinuousCDF, StudentsT};

/// Quantiles are remembered for this many tail areas and degrees of freedom.
const REMEMBERED_TAILS: usize = 32;
const REMEMBERED_FREEDOM: usize = 4_096;

thread_local! {
    /// For each tail area, its quantiles by degrees of freedom; zero where not yet computed.
    /// Computing one costs more than testing a whole window.
    static QUANTILES: RefCell<Vec<(f64, Vec<f64>)>> = const { RefCell::new(Vec::new()) };
}

/// The value that t exceeds with probability `tail`; infinite where there is none.
pub(crate) fn upper_quantile(tail: f64, freedom: usize) -> f64 {
    if freedom >= REMEMBERED_FREEDOM {
        return compute_quantile(tail, freedom);
    }
    QUANTILES.with_borrow_mut(|tables| {
        let index = tables
            .iter()
            .position(|table| table.0 == tail)
            .unwrap_or_else(|| {
                tables.truncate(REMEMBERED_TAILS - 1);
                tables.push((tail, vec![0.0; REMEMBERED_FREEDOM]));
                tables.len() - 1
            });
        let quantile = &mut tables[index].1[freedom];
        if *quantile == 0.0 {
            *quantile = compute_quantile(tail, freedom);
        }
        *quantile
    })
}

fn compute_quantile(tail: f64, freedom: usize) -> f64 {
    match distribution(freedom) {
        Some(t) if tail > 0.0 && tail < 1.0 => -t.inverse_cdf(tail),
        _ => f64::INFINITY,
    }
}

/// The two-sided p-value of a difference with the given standard error.
pub(crate) fn p_value(difference: f64, error: f64, freedom: usize) -> Option<f64> {
    let distribution = distribution(freedom)?;
    let t = (difference / error).abs();
    Some(if t.is_finite() {
        (2.0 * distribution.sf(t)).min(1.0)
    } else if difference == 0.0 {
        1.0
    } else {
        0.0
    })
}

fn distribution(freedom: usize) -> Option<StudentsT> {
    StudentsT::new(0.0, 1.0, freedom as f64).ok()
}
