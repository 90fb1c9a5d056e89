//! Speedups and overhead factors.

use crevasse_model::study::{Contrast, Contrasts, Sample};
use crevasse_model::{Interval, display};

use super::chart::{self, Dot};
use super::columns;
use super::{Chart, Kind, NO_INTERVAL, NO_INTERVALS, View, period};
use crate::plot::{Axis, Ink, Mark, Plot, Scale, Symbol};
use crate::table::{Cell, Column};

/// Ratios that span more than this factor get a log axis.
const WIDE: f64 = 8.0;

/// The baseline or the variant of a row.
type Side = fn(&Contrast) -> &Sample;

fn ratio(row: &Contrast, kind: Kind) -> (f64, Option<Interval>) {
    match kind {
        Kind::Overhead => (row.overhead, row.overhead_ci),
        _ => (row.speedup, row.speedup_ci),
    }
}

/// The scale for the rows' ratios: a few huge ones must not flatten the others.
fn scale(rows: &[Contrast]) -> Scale {
    let ends = rows
        .iter()
        .flat_map(|row| row.speedup_ci.unwrap_or([row.speedup; 2]));
    let (low, high) = ends.fold((1.0, 1.0), |(low, high), end| (end.min(low), end.max(high)));
    if high / low > WIDE {
        Scale::Log
    } else {
        Scale::Linear
    }
}

fn machine(row: &Contrast) -> &str {
    // Where machines are what is compared, the title names them.
    let [baseline, variant] = [&row.baseline, &row.variant].map(|side| &*side.source.machine);
    if baseline == variant { baseline } else { "" }
}

pub(super) fn view(study: &Contrasts, kind: Kind, interval: &str) -> View {
    let rows = &study.rows[..];
    let noun = if kind == Kind::Overhead {
        "Overhead"
    } else {
        "Speedup"
    };
    let over = study.over.as_deref();
    let (mut columns, mut lead) = columns::tell_apart(vec![
        Column::new("Machine", rows, |row| machine(row).to_owned()),
        Column::new("Test", rows, |row| row.label.clone()),
        Column::new("Metric", rows, |row| row.metric.clone()),
        Column::new(over.unwrap_or_default(), rows, |row| {
            Cell::maybe(row.at, columns::parameter)
        }),
    ]);
    let names = columns::row_names(&columns, rows.len());

    let has_intervals = rows.iter().any(|row| row.speedup_ci.is_some());
    let heading = if has_intervals {
        format!("{noun}, with its {interval}")
    } else {
        noun.to_owned()
    };
    let heading = (kind.as_str(), heading);
    let ratios = match over {
        Some(over) => {
            let named = columns
                .iter()
                .take_while(|column| !column.is_numeric())
                .count();
            let curves = columns::row_names(&columns[..named], rows.len());
            against(heading, over, rows, &curves, kind)
        }
        None => side_by_side(heading, rows, &names, kind),
    };
    let mut charts = vec![ratios];
    let repeated = rows
        .iter()
        .any(|row| row.baseline.samples + row.variant.samples > 2);
    if repeated {
        charts.push(boxes(study, &names));
    }

    let sides: [(&str, Side); 2] = [
        ("Baseline", |row| &row.baseline),
        ("Variant", |row| &row.variant),
    ];
    for (title, side) in sides {
        let level = |row: &Contrast| {
            Cell::number(side(row).level, display::value(side(row).level, &row.unit))
        };
        columns.push(Column::new(title, rows, level).class("optional"));
        let kept = Column::new("Samples", rows, |row| columns::kept(side(row)));
        columns.extend(repeated.then(|| kept.class("optional muted")));
    }
    let value = |row: &Contrast| Cell::maybe(Some(ratio(row, kind).0), display::ratio);
    columns.push(Column::new(noun, rows, value).class("key"));
    if has_intervals {
        let within = |row: &Contrast| {
            let (value, ci) = ratio(row, kind);
            Cell::number(
                value,
                ci.map_or(NO_INTERVAL.into(), display::ratio_interval),
            )
        };
        columns.push(Column::new(interval, rows, within).class("muted"));
    } else {
        lead += NO_INTERVALS;
    }
    let sources = rows
        .iter()
        .flat_map(|row| [&row.baseline.source, &row.variant.source]);
    View {
        title: format!("{noun}: {} against {}", study.variant, study.baseline),
        lead: lead + &period(sources),
        columns,
        charts,
    }
}

/// The ratio over a parameter: one curve for the rows of each name.
fn against(
    heading: (&'static str, String),
    over: &str,
    rows: &[Contrast],
    names: &[String],
    kind: Kind,
) -> Chart {
    let mut curves: Vec<(String, Vec<Dot>)> = Vec::new();
    for (row, name) in rows.iter().zip(names) {
        let (value, ci) = ratio(row, kind);
        let dot = Dot {
            at: (row.at.unwrap_or(f64::NAN), value),
            ci,
            text: display::ratio(value),
        };
        match curves.iter_mut().find(|(known, _)| known == name) {
            Some((_, dots)) => dots.push(dot),
            None => curves.push((name.clone(), vec![dot])),
        }
    }
    let mut chart = chart::curves(heading, over, Axis::new(scale(rows), "times"), &curves);
    chart.plot.add(Ink::Muted, Mark::Reference(1.0));
    chart
}

/// The ratio of each row as a bar from 1.
fn side_by_side(
    heading: (&'static str, String),
    rows: &[Contrast],
    names: &[String],
    kind: Kind,
) -> Chart {
    let axis = Axis::new(scale(rows), format!("{} (1: no difference)", kind.as_str()));
    let mut chart = chart::rows(heading, names, axis, 26);
    let plot = &mut chart.plot;
    for (y, row) in chart::placed(rows) {
        let (value, ci) = ratio(row, kind);
        let ink = match row.speedup_ci {
            Some([low, _]) if low > 1.0 => Ink::Better,
            Some([_, high]) if high < 1.0 => Ink::Worse,
            _ => Ink::Muted,
        };
        plot.add(ink, Mark::Band((1.0, y - 0.3), (value, y + 0.3)));
        plot.add(ink, Mark::Points(vec![(value, y)], Symbol::Disc));
        if let Some([low, high]) = ci {
            plot.add(ink, Mark::Whisker((low, y), (high, y)));
        }
    }
    mark_one(plot, rows.len());
    chart
}

fn mark_one(plot: &mut Plot, rows: usize) {
    let bottom = rows.min(chart::MOST_ROWS) as f64 - 0.5;
    plot.add(Ink::Text, Mark::Dashed(vec![(1.0, -0.5), (1.0, bottom)]));
}

/// Box plots. Each row is divided by its baseline, or long timers would flatten the short ones.
fn boxes(study: &Contrasts, names: &[String]) -> Chart {
    let axis = Axis::new(Scale::Linear, "relative to the baseline's level");
    let mut chart = chart::rows(("boxes", "Samples".into()), names, axis, 38);
    let plot = &mut chart.plot;
    mark_one(plot, study.rows.len());
    for (y, row) in chart::placed(&study.rows) {
        plot.add(Ink::Grid, Mark::Reference(y - 0.5));
        for (index, side, y) in [(0, &row.baseline, y - 0.19), (1, &row.variant, y + 0.19)] {
            let ink = Ink::Data(index);
            let five = side.quartiles;
            let at = |value: f64, offset: f64| (value / row.baseline.level, y + offset);
            plot.add(ink, Mark::Whisker(at(five.min, 0.0), at(five.max, 0.0)));
            plot.add(ink, Mark::Bar(at(five.q1, -0.15), at(five.q3, 0.15)));
            plot.add(
                Ink::Text,
                Mark::Bar(at(five.median, -0.15), at(five.median, 0.15)),
            );
            let outliers = side.outliers.iter().map(|&value| at(value, 0.0));
            plot.add(ink, Mark::Points(outliers.collect(), Symbol::Ring));
        }
    }
    plot.key(
        Ink::Data(0),
        None,
        format!("{} (upper box)", study.baseline),
    );
    plot.key(Ink::Data(1), None, format!("{} (lower box)", study.variant));
    plot.key(Ink::Muted, Some(Symbol::Ring), "trimmed outlier");
    chart
}
