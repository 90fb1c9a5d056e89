//! Timers as shares of a total.

use crevasse_model::display;
use crevasse_model::study::{Breakdown, Proportions};

use super::chart;
use super::columns;
use super::{Chart, View, period};
use crate::plot::{Axis, Ink, Mark, Scale};
use crate::table::{Cell, Column};

/// The palette's grey is kept for the time that no part covers.
const OTHER: usize = 7;

pub(super) fn view(study: &Proportions) -> View {
    let rows = &study.rows[..];
    let over = study.over.as_deref().unwrap_or_default();
    let (mut columns, shared) = columns::tell_apart(vec![
        Column::new("Machine", rows, |row| row.source.machine.clone()),
        Column::new("Test", rows, |row| row.label.clone()),
        Column::new(over, rows, |row| Cell::maybe(row.at, columns::parameter)),
    ]);
    let names = columns::row_names(&columns, rows.len());
    let timers = rows.iter().take(1).flat_map(|row| &row.parts);
    let timers: Vec<String> = timers.map(|part| part.metric.clone()).collect();
    let total = |row: &Breakdown| Cell::number(row.seconds, display::value(row.seconds, "s"));
    let share = |row: &Breakdown, index: usize| Cell::maybe(row.parts[index].share, display::share);
    let other = |row: &Breakdown| Cell::maybe(row.other, display::share);

    // Whichever there are fewer of, tests or timers, go across.
    if rows.len() < timers.len() {
        let mut all = vec![study.total.as_str()];
        all.extend(timers.iter().map(String::as_str));
        all.extend(study.stacked.then_some("Other"));
        columns = vec![Column::new("Timer", &all, |name| *name)];
        columns.extend(rows.iter().zip(&names).map(|(row, name)| {
            let mut entries = vec![total(row)];
            entries.extend((0..timers.len()).map(|index| share(row, index)));
            entries.extend(study.stacked.then(|| other(row)));
            let title = if name.is_empty() { "Share" } else { name };
            Column::new(title, &entries, Cell::clone)
        }));
    } else {
        columns.push(Column::new(&study.total, rows, total).class("key"));
        let shares = timers.iter().zip(0..);
        columns
            .extend(shares.map(|(timer, index)| Column::new(timer, rows, |row| share(row, index))));
        if study.stacked {
            columns.push(Column::new("Other", rows, other).class("muted"));
        }
    }
    let axis = Axis::new(Scale::Linear, format!("% of {}", study.total));
    let chart = match study.stacked {
        true => stacked(rows, &names, &timers, axis),
        false => apart(rows, &names, &timers, axis),
    };
    View {
        title: format!("Proportions of {}", study.total),
        lead: shared + &period(rows.iter().map(|row| &row.source)),
        columns,
        charts: vec![chart],
    }
}

fn stacked(rows: &[Breakdown], names: &[String], timers: &[String], mut axis: Axis) -> Chart {
    axis.range = Some([0.0, 100.0]);
    let mut chart = chart::rows(("shares", "Shares".into()), names, axis, 30);
    let ink = |index: usize| Ink::Data(index % OTHER);
    for (y, row) in chart::placed(rows) {
        let parts = row
            .parts
            .iter()
            .zip(0..)
            .map(|(part, index)| (ink(index), part.share));
        let mut left = 0.0;
        for (ink, share) in parts.chain([(Ink::Data(OTHER), row.other)]) {
            let right = left + 100.0 * share.unwrap_or(0.0);
            if right > left {
                let top = y - 0.36;
                let bottom = y + 0.36;
                chart.plot.add(ink, Mark::Bar((left, top), (right, bottom)));
                // A gap separates neighbours whose colours a reader cannot tell apart.
                chart
                    .plot
                    .add(Ink::Paper, Mark::Bar((left, top), (left, bottom)));
            }
            left = right;
        }
    }
    for (timer, index) in timers.iter().zip(0..) {
        chart.plot.key(ink(index), None, timer);
    }
    chart.plot.key(Ink::Data(OTHER), None, "Other");
    chart
}

/// A bar for each timer and test, for timers that may lie inside each other.
fn apart(rows: &[Breakdown], names: &[String], timers: &[String], axis: Axis) -> Chart {
    // As many tests as there are colours, from the first to the last.
    let every = rows.len().div_ceil(OTHER + 1).max(1);
    let shown: Vec<_> = rows.iter().zip(names).step_by(every).collect();
    let heading = match every {
        1 => "Shares, not stacked".to_owned(),
        _ => format!(
            "Shares in {} of the {} tests, not stacked",
            shown.len(),
            rows.len()
        ),
    };
    let mut chart = chart::rows(
        ("shares", heading),
        timers,
        axis,
        18 + 6 * shown.len() as u32,
    );
    let thickness = 0.76 / shown.len() as f64;
    for (index, (row, name)) in shown.into_iter().enumerate() {
        for (y, part) in chart::placed(&row.parts) {
            let top = y - 0.38 + index as f64 * thickness;
            let end = 100.0 * part.share.unwrap_or(f64::NAN);
            chart.plot.add(
                Ink::Data(index),
                Mark::Bar((0.0, top), (end, top + thickness)),
            );
        }
        if rows.len() > 1 {
            chart.plot.key(Ink::Data(index), None, name);
        }
    }
    chart
}
