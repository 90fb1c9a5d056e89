//! Ice-sheet flow by the first-order (Blatter-Pattyn) equations, after MALI.
//!
//! A [`Problem`] from [`cases`] goes to [`newton`], which alternates [`assembly`] and [`linear`].
//! Then [`thickness`] moves the ice, or [`adjoint`] finds its sensitivity to friction.

mod adjoint;
mod assembly;
mod cases;
mod linear;
mod manufactured;
mod mesh;
mod newton;
mod options;
mod problem;
#[cfg(test)]
mod tests;
mod thickness;

use std::fs;
use std::path::Path;

use crate::Error;
use crate::backend::Backend;
use crate::report::Report;
use crate::timers::Timers;
use assembly::Assembler;
use cases::Case;
use linear::{Matrix, Pair, norm};
use newton::Newton;
pub(crate) use options::Args;
use problem::Problem;

const SECONDS_IN_A_YEAR: f64 = 365.0 * 86_400.0;

/// Runs what the options ask for.
pub(crate) fn run(args: &Args, backend: &Backend, timers: &Timers) -> Result<Report, Error> {
    args.validate(backend.device().is_some())?;
    match args.assembly_only {
        Some(repeats) => assemble(args, repeats, backend, timers),
        None => simulate(args, backend, timers),
    }
}

fn build(args: &Args) -> Problem {
    let length = 1000.0 * args.length.unwrap_or(80.0);
    args.case.build(args.size, args.layers, length)
}

fn describe(problem: &Problem) -> Report {
    let mut report = Report::default();
    report.parameter("unknowns", 2 * problem.mesh.nodes());
    report.parameter("elements", problem.mesh.prisms());
    report
}

fn simulate(args: &Args, backend: &Backend, timers: &Timers) -> Result<Report, Error> {
    let setup = timers.start("Setup");
    let mut problem = build(args);
    let mut newton = Newton::new(&problem, args, backend, timers)?;
    drop(setup);

    let solve = timers.start("Total Solve");
    let first_volume = problem.volume();
    let mut gained = 0.0;
    newton.solve(&problem)?;
    for _ in 0..args.steps() {
        gained += timers.time("Thickness", || {
            thickness::advance(&mut problem, &newton.velocity, args.time_step)
        })?;
        newton.solve(&problem)?;
    }
    let linear_iterations = newton.linear.iterations;
    let gradient = (args.adjoint)
        .then(|| timers.time("Adjoint", || adjoint::gradient(&problem, &mut newton)))
        .transpose()?;
    drop(solve);

    let mut report = describe(&problem);
    report.metric("Newton Iterations", newton.iterations as f64, "count");
    report.metric("Linear Iterations", linear_iterations as f64, "count");
    report_speeds(&problem, &newton.velocity, &mut report);
    if args.case == Case::Manufactured {
        let error = manufactured::relative_error(&problem, &newton.velocity);
        report.result("Relative Error", error);
    }
    if args.steps() > 0 {
        let years = args.steps() as f64 * args.time_step;
        report.parameter("steps", args.steps());
        report.parameter("simulated_seconds", (years * SECONDS_IN_A_YEAR).round());
        let volume = problem.volume();
        report.result("Volume", volume);
        report.result("Mass Error", (volume - first_volume - gained) / volume);
    }
    if let Some(gradient) = gradient {
        let iterations = newton.linear.iterations - linear_iterations;
        let both = timers.seconds("Total Solve");
        let overhead = both / (both - timers.seconds("Adjoint"));
        report.metric("Adjoint Iterations", iterations as f64, "count");
        report.metric("Adjoint Overhead", overhead, "slowdown");
        report.result("Misfit", adjoint::misfit(&problem, &newton.velocity).0);
        let squares: f64 = gradient.iter().map(|slope| slope * slope).sum();
        report.result("Gradient Norm", squares.sqrt());
    }
    if let Some(path) = &args.surface {
        write_surface(path, &problem, &newton.velocity)?;
    }
    Ok(report)
}

fn assemble(
    args: &Args,
    repeats: usize,
    backend: &Backend,
    timers: &Timers,
) -> Result<Report, Error> {
    let setup = timers.start("Setup");
    let problem = build(args);
    let mesh = &problem.mesh;
    let mut assembler = Assembler::new(&problem, args.assembly, backend, timers)?;
    let velocity = sheared_flow(&problem);
    let mut residual = vec![[0.0; 2]; mesh.nodes()];
    let mut jacobian = Matrix::zeros(mesh.graph.clone(), mesh.levels());
    drop(setup);

    for _ in 0..repeats {
        assembler.residual(&problem, &velocity, &mut residual)?;
        assembler.jacobian(&problem, &velocity, &mut jacobian)?;
    }
    let mut report = describe(&problem);
    report.parameter("assemblies", repeats);
    report.result("Residual Norm", norm(&residual));
    report.result(
        "Jacobian Norm",
        norm(jacobian.bands.as_flattened().as_flattened()),
    );
    Ok(report)
}

/// A plausible velocity to assemble at: still at the base, and fastest over thick ice.
fn sheared_flow(problem: &Problem) -> Vec<Pair> {
    let layers = problem.mesh.layers;
    let profile = |level: usize| 1.0 - (1.0 - level as f64 / layers as f64).powi(4);
    (problem.thickness.iter())
        .flat_map(|h| (0..=layers).map(move |k| [0.03 * h * profile(k), 0.01 * h * profile(k)]))
        .collect()
}

fn report_speeds(problem: &Problem, velocity: &[Pair], report: &mut Report) {
    let mesh = &problem.mesh;
    let speed = |node: usize| norm(&[velocity[node]]);
    let sum: f64 = (0..mesh.nodes()).map(speed).sum();
    let surface = (0..mesh.columns()).map(|column| speed(mesh.surface_node(column)));
    // Of the speed, because the components of a round cap's velocity average to nearly zero.
    report.result("Mean Speed", sum / mesh.nodes() as f64);
    report.result("Peak Surface Speed", surface.fold(0.0, f64::max));
}

fn write_surface(path: &Path, problem: &Problem, velocity: &[Pair]) -> Result<(), Error> {
    let mut text = String::from("x,y,thickness,u,v\n");
    for (column, [x, y]) in problem.mesh.points.iter().enumerate() {
        let [u, v] = velocity[problem.mesh.surface_node(column)];
        text += &format!("{x},{y},{},{u},{v}\n", problem.thickness[column]);
    }
    fs::write(path, text).map_err(|cause| Error::Write {
        target: path.display().to_string(),
        cause,
    })
}
