//! A history the size of a word.

use super::axis::Fitted;
use super::draw::{Shape, svg_elements};
use super::{Axis, Ink, Symbol};
use crate::Error;

const WIDTH: i32 = 120;
const HEIGHT: i32 = 28;
const MARGIN: i32 = 3;

/// Values, oldest first, as inline SVG. Those from the index in `changed` on take its ink.
pub fn sparkline(values: &[f64], changed: Option<(usize, Ink)>) -> Result<String, Error> {
    // A steady series should look steady, so the height spans a tenth of the level at least.
    let level = values.last().copied().unwrap_or_default();
    let axis = Axis::default();
    let y = Fitted::new(&axis, &[values, &[level * 0.95, level * 1.05]].concat());
    let stride = f64::from(WIDTH - 2 * MARGIN) / values.len().saturating_sub(1).max(1) as f64;
    let pixel = |(i, value): (usize, &f64)| {
        let up =
            y.fraction(*value).unwrap_or_default().clamp(0.0, 1.0) * f64::from(HEIGHT - 2 * MARGIN);
        (
            MARGIN + (i as f64 * stride).round() as i32,
            HEIGHT - MARGIN - up.round() as i32,
        )
    };
    let pixels: Vec<_> = values.iter().enumerate().map(pixel).collect();
    let (from, ink) = changed.unwrap_or((0, Ink::Data(0)));
    let from = from.min(pixels.len());
    let mut shapes = vec![
        (Ink::Muted, Shape::Path(pixels[..from].to_vec(), 1)),
        (
            ink,
            Shape::Path(pixels[from.saturating_sub(1)..].to_vec(), 1),
        ),
    ];
    shapes.extend(
        pixels
            .last()
            .map(|last| (ink, Shape::Symbol(*last, Symbol::Dot))),
    );
    Ok(format!(
        r#"<svg class="spark" viewBox="0 0 {WIDTH} {HEIGHT}" width="{WIDTH}" height="{HEIGHT}" aria-hidden="true">{}</svg>"#,
        svg_elements(&shapes, (WIDTH, HEIGHT))?
    ))
}
