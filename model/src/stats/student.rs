//! Student's t distribution.

use std::cell::RefCell;

use statrs::distribution::{Continuous, ContinuousCDF, Normal, StudentsT};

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
    let Some(student) = distribution(freedom).filter(|_| tail > 0.0 && tail <= 0.5) else {
        return f64::INFINITY;
    };
    // Newton's method climbs steadily from the normal quantile, which lies below, because the
    // tail area is convex. The inverse in statrs has no bound on its steps.
    let mut t = -Normal::standard().inverse_cdf(tail);
    for _ in 0..100 {
        let step = (student.sf(t) - tail) / student.pdf(t);
        t += step;
        if step <= 1e-9 * t {
            break;
        }
    }
    t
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
