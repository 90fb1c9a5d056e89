//! Scaling curves.

use crevasse_model::study::{Curve, Scaling, ScalingPoint};
use crevasse_model::{Interval, display};

use super::chart::{self, Dot};
use super::columns;
use super::{Chart, NO_INTERVAL, NO_INTERVALS, View, period};
use crate::plot::{Axis, Ink, Mark, Scale, Symbol};
use crate::table::{Cell, Column};

type CurvePoint<'a> = (&'a Curve, &'a ScalingPoint);

fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

fn seconds(time: f64) -> String {
    display::value(time, "s")
}

pub(super) fn view(study: &Scaling, interval: &str) -> View {
    let rows = study
        .curves
        .iter()
        .flat_map(|curve| curve.points.iter().map(move |point| (curve, point)));
    let rows = &rows.collect::<Vec<CurvePoint>>()[..];
    let (mut columns, mut lead) = columns::tell_apart(vec![
        Column::new("Machine", rows, |(curve, _)| curve.machine.clone()),
        Column::new("Test", rows, |(curve, _)| curve.label.clone()),
    ]);
    let figure = |title: &str, value: fn(&ScalingPoint) -> Option<f64>, show: fn(f64) -> String| {
        Column::new(title, rows, |(_, point)| Cell::maybe(value(point), show))
    };
    let within = |(curve, point): &CurvePoint| {
        let text = match point.efficiency_ci {
            Some([low, high]) => format!("{} to {}", percent(low), percent(high)),
            None if point.size.at == curve.reference => "reference".to_owned(),
            None => NO_INTERVAL.to_owned(),
        };
        Cell::number(point.efficiency, text)
    };
    columns.extend([
        figure(&study.over, |point| Some(point.size.at), columns::parameter),
        figure("Work", |point| point.size.work, display::number).class("optional muted"),
        figure("Time", |point| Some(point.time.level), seconds),
        Column::new("Samples", rows, |(_, point)| columns::kept(&point.time))
            .class("optional muted"),
        figure("Speedup", |point| Some(point.speedup), display::ratio).class("optional"),
        figure("Efficiency", |point| Some(point.efficiency), percent).class("key"),
        Column::new(interval, rows, within).class("muted"),
        figure("Throughput", |point| point.throughput, display::number).class("optional"),
        figure("SYPD", |point| point.sypd, display::number).class("optional"),
    ]);
    columns.retain(|column| !column.is_empty());
    lead += &work(study);
    if rows.iter().all(|(_, point)| point.time.samples == 1) {
        columns.retain(|column| column.title != interval && column.title != "Samples");
        lead += NO_INTERVALS;
    }
    View {
        title: format!("Scaling of {} over {}", study.metric, study.over),
        lead: lead + &period(rows.iter().map(|(_, point)| &point.time.source)),
        columns,
        charts: charts(study, interval),
    }
}

/// What the work is, and so what kind of scaling this is.
fn work(study: &Scaling) -> String {
    let constant = |curve: &Curve| {
        curve
            .points
            .windows(2)
            .all(|pair| pair[0].size.work == pair[1].size.work)
    };
    let work = study.work.join(" × ");
    let over = &study.over;
    let throughput = format!("Throughput: work ÷ {over} ÷ seconds. ");
    if work.is_empty() {
        "Work: taken to be constant (strong scaling). ".to_owned()
    } else if study.curves.iter().all(constant) {
        format!("Work: {work}, constant (strong scaling). {throughput}")
    } else {
        format!("Work: {work}, which changes with {over}. {throughput}")
    }
}

fn curve_name(study: &Scaling, curve: &Curve) -> String {
    let differs =
        |name: fn(&Curve) -> &String| study.curves.iter().any(|other| name(other) != name(curve));
    match (
        differs(|curve| &curve.machine),
        differs(|curve| &curve.label),
    ) {
        (true, true) => format!("{} · {}", curve.machine, curve.label),
        (true, false) => curve.machine.clone(),
        (false, _) => curve.label.clone(),
    }
}

/// One figure of each point that has it, with its interval.
type Figure = fn(&ScalingPoint) -> Option<(f64, Option<Interval>)>;

fn charts(study: &Scaling, interval: &str) -> Vec<Chart> {
    let draw = |name, heading: &str, y: Axis, figure: Figure, show: fn(f64) -> String| {
        let dot = |point: &ScalingPoint| {
            let (value, ci) = figure(point)?;
            Some(Dot {
                at: (point.size.at, value),
                ci,
                text: show(value),
            })
        };
        let curves = study.curves.iter().map(|curve| {
            (
                curve_name(study, curve),
                curve.points.iter().filter_map(dot).collect(),
            )
        });
        let curves: Vec<(String, Vec<Dot>)> = curves.collect();
        let mut dots = curves.iter().flat_map(|(_, dots)| dots);
        let heading = match dots.any(|dot| dot.ci.is_some()) {
            true => format!("{heading}, with its {interval}"),
            false => heading.to_owned(),
        };
        chart::curves((name, heading), &study.over, y, &curves)
    };
    let with_ideal = |mut chart: Chart, ideal: fn(&Curve, &ScalingPoint) -> f64| {
        let lines = study.curves.iter().map(|curve| {
            let line = curve
                .points
                .iter()
                .map(|point| (point.size.at, ideal(curve, point)));
            (Ink::Muted, Mark::Dashed(line.collect()))
        });
        chart.plot.marks.splice(..0, lines);
        chart
            .plot
            .key(Ink::Muted, Some(Symbol::Dash), "ideal (dashed)");
        chart
    };
    let linear = |label| Axis::new(Scale::Linear, label);
    let log = |label| Axis::new(Scale::Log, label);

    let efficiency: Figure = |point| {
        let ci = point.efficiency_ci.map(|ends| ends.map(|end| 100.0 * end));
        Some((100.0 * point.efficiency, ci))
    };
    let time: Figure = |point| Some((point.time.level, point.time.ci));
    let speedup: Figure = |point| Some((point.speedup, point.speedup_ci));
    let throughput: Figure = |point| Some((point.throughput?, None));
    let sypd: Figure = |point| Some((point.sypd?, None));
    let rate = format!("{} ÷ {} ÷ s", study.work.join(" × "), study.over);
    let mut charts = vec![
        with_ideal(
            draw("efficiency", "Efficiency", linear("%"), efficiency, |x| {
                percent(x / 100.0)
            }),
            |_, _| 100.0,
        ),
        with_ideal(draw("time", "Time", log("s"), time, seconds), |_, point| {
            point.ideal
        }),
        with_ideal(
            draw("speedup", "Speedup", log("times"), speedup, display::ratio),
            |curve, point| point.size.at / curve.reference,
        ),
        draw(
            "throughput",
            "Throughput",
            linear(&*rate),
            throughput,
            display::number,
        ),
        draw(
            "sypd",
            "Simulated years per day",
            log("SYPD"),
            sypd,
            display::number,
        ),
    ];
    // Every point has a tip, so a plot without tips is of a figure that no point has.
    charts.retain(|chart| !chart.plot.tips.is_empty());
    charts
}
