//! Verification of the ice solver. `--nocapture` shows the figures.

use clap::Parser;

use super::linear::add_scaled;
use super::mesh::Mesh;
use super::problem::{GRAVITY, ICE_DENSITY, SEA_DENSITY};
use super::*;

fn options(line: &str) -> Args {
    #[derive(Parser)]
    struct Command {
        #[command(flatten)]
        args: Args,
    }
    Command::try_parse_from(["ice"].into_iter().chain(line.split_whitespace()))
        .unwrap()
        .args
}

struct Solution {
    problem: Problem,
    velocity: Vec<Pair>,
    /// GMRES iterations for each Newton step.
    iterations: f64,
}

fn solve_problem(mut problem: Problem, args: &Args) -> Solution {
    let backend = Backend::open(&args.backend).unwrap();
    let timers = Timers::default();
    let mut newton = Newton::new(&problem, args, &backend, &timers).unwrap();
    newton.solve(&problem).unwrap();
    for _ in 0..args.steps() {
        thickness::advance(&mut problem, &newton.velocity, args.time_step).unwrap();
        newton.solve(&problem).unwrap();
    }
    Solution {
        problem,
        iterations: newton.linear.iterations as f64 / newton.iterations as f64,
        velocity: newton.velocity,
    }
}

fn solve(line: &str) -> Solution {
    let args = options(line);
    solve_problem(build(&args), &args)
}

/// The residual and the Jacobian at [`sheared_flow`], as one vector each.
fn assembled(line: &str) -> [Vec<Pair>; 2] {
    let args = options(line);
    let backend = Backend::open(&args.backend).unwrap();
    let timers = Timers::default();
    let problem = build(&args);
    let mut newton = Newton::new(&problem, &args, &backend, &timers).unwrap();
    let velocity = sheared_flow(&problem);
    let mut residual = velocity.clone();
    let Newton {
        assembler,
        jacobian,
        ..
    } = &mut newton;
    assembler
        .residual(&problem, &velocity, &mut residual)
        .unwrap();
    assembler.jacobian(&problem, &velocity, jacobian).unwrap();
    [
        residual,
        jacobian.bands.as_flattened().as_flattened().to_vec(),
    ]
}

fn relative_difference(a: &[Pair], b: &[Pair]) -> f64 {
    let mut difference = a.to_vec();
    add_scaled(&mut difference, -1.0, b);
    norm(&difference) / norm(b)
}

#[test]
fn the_manufactured_solution_converges_at_second_order() {
    let errors = [(8, 2), (16, 4), (32, 8)].map(|(size, layers)| {
        let found = solve(&format!(
            "--case manufactured --size {size} --layers {layers}"
        ));
        manufactured::relative_error(&found.problem, &found.velocity)
    });
    for pair in errors.windows(2) {
        let order = (pair[0] / pair[1]).log2();
        println!("error {:.2e} to {:.2e}: order {order:.2}", pair[0], pair[1]);
        assert!((1.8..2.3).contains(&order));
    }
}

#[test]
fn the_jacobian_agrees_with_finite_differences() {
    for case in ["cap", "ismip-a", "ismip-c"] {
        let args = options(&format!("--case {case} --size 6 --layers 3"));
        let problem = build(&args);
        let timers = Timers::default();
        let mut newton = Newton::new(&problem, &args, &Backend::Serial, &timers).unwrap();
        let Newton {
            assembler,
            jacobian,
            ..
        } = &mut newton;
        let velocity = sheared_flow(&problem);
        // A frozen base never moves, and the Jacobian leaves its columns out.
        let moves = |node: usize| problem.friction.is_some() || !node.is_multiple_of(4);
        let direction: Vec<Pair> = (0..velocity.len())
            .map(|n| {
                [1.3, 2.9].map(|k| {
                    if moves(n) {
                        (k * (n * n) as f64).sin()
                    } else {
                        0.0
                    }
                })
            })
            .collect();

        let step = 1e-5;
        let mut slope = vec![[0.0; 2]; velocity.len()];
        for sign in [1.0, -1.0] {
            let mut moved = velocity.clone();
            let mut residual = velocity.clone();
            add_scaled(&mut moved, sign * step, &direction);
            assembler.residual(&problem, &moved, &mut residual).unwrap();
            add_scaled(&mut slope, sign / (2.0 * step), &residual);
        }
        assembler.jacobian(&problem, &velocity, jacobian).unwrap();
        let mut miss = slope.clone();
        jacobian.subtract_product(&Backend::Serial, &direction, &mut miss);
        let error = norm(&miss) / norm(&slope);
        println!("{case}: Jacobian against central differences {error:.1e}");
        assert!(error < 1e-7);
    }
}

#[test]
fn a_floating_shelf_spreads_at_the_analytic_rate() {
    let thickness = 300.0;
    let rate_factor = 1e-17;
    let mut shelf = Problem::slab(Mesh::disc(16, 20e3, 6), thickness, rate_factor);
    shelf.bed.fill(-2000.0);
    shelf.friction = Some(vec![1e4; shelf.mesh.columns()]);
    // Two grounded columns of almost no drag keep the shelf from drifting and turning.
    let centre = shelf.mesh.columns() / 2;
    for column in [centre - 1, centre + 1] {
        shelf.bed[column] = 1e-6 - thickness * ICE_DENSITY / SEA_DENSITY;
        shelf.friction.as_mut().unwrap()[column] = 0.1;
    }
    let Solution {
        problem, velocity, ..
    } = solve_problem(shelf, &options("--steps 0"));

    let push = 0.5 * ICE_DENSITY * GRAVITY * thickness * (1.0 - ICE_DENSITY / SEA_DENSITY);
    let rate = rate_factor * push.powi(3) / 9.0;
    let column = centre + 4;
    let speed = velocity[problem.mesh.surface_node(column)][0];
    let ratio = speed / problem.mesh.points[column][0] / rate;
    println!("spreading rate over the analytic one: {ratio:.4}");
    assert!((ratio - 1.0).abs() < 0.01);
}

#[test]
fn mass_is_conserved_to_rounding() {
    for case in ["cap", "ismip-a"] {
        let line = format!("--case {case} --size 8 --layers 3 --steps 0");
        let Solution {
            mut problem,
            velocity,
            ..
        } = solve(&line);
        let first = problem.clone();
        let mut gained = 0.0;
        for _ in 0..100 {
            gained += thickness::advance(&mut problem, &velocity, 1.0).unwrap();
        }
        let error = (problem.volume() - first.volume() - gained) / first.volume();
        println!("{case}: mass error {error:.1e}");
        assert!(error.abs() < 1e-13);
        // The periodic case has no margin and no snow.
        assert_eq!(gained == 0.0, case == "ismip-a");
        assert!(
            problem
                .thickness
                .iter()
                .zip(&first.thickness)
                .any(|(a, b)| (a - b).abs() > 10.0)
        );
    }
}

#[test]
fn a_uniformly_spreading_slab_thins_at_the_analytic_rate() {
    let mut slab = Problem::slab(Mesh::disc(8, 1e4, 1), 100.0, 1e-16);
    let velocity: Vec<Pair> = (slab.mesh.points.iter())
        .flat_map(|at| [at.map(|x| 0.01 * x); 2])
        .collect();
    let volume = slab.volume();
    let gained = thickness::advance(&mut slab, &velocity, 1.0).unwrap();
    assert!((gained / volume + 0.02).abs() < 1e-12);
    assert!((slab.thickness[slab.mesh.columns() / 2 + 2] - 98.0).abs() < 1e-10);
}

#[test]
fn memoization_and_worksets_change_no_bit() {
    for case in ["cap", "ismip-a"] {
        let line = format!("--case {case} --size 8 --layers 3 --steps 2");
        let wanted = solve(&line).velocity;
        for other in [
            "--memoization off",
            "--workset 1",
            "--workset 100000 --memoization off",
        ] {
            assert!(
                solve(&format!("{line} {other}")).velocity == wanted,
                "{case} {other}"
            );
        }
    }
}

#[test]
fn threads_assemble_the_same_bits_and_find_the_same_velocity() {
    for case in ["cap --steps 1", "ismip-a"] {
        let line = format!("--case {case} --size 24 --layers 3");
        let threaded = format!("{line} --threads 3");
        assert!(assembled(&threaded) == assembled(&line));
        assert!(relative_difference(&solve(&threaded).velocity, &solve(&line).velocity) < 1e-8);
    }
}

#[test]
fn every_solver_setting_finds_the_same_velocity() {
    for case in [
        "cap --steps 0 --layers 6",
        "ismip-a --layers 4",
        "ismip-c --layers 1",
    ] {
        let line = format!("--case {case} --size 8 --tolerance 1e-10");
        let wanted = solve(&line).velocity;
        for other in [
            "--coarsening 2 --sweeps 2",
            "--coarsening 3",
            "--smoother chebyshev",
            "--smoother chebyshev --chebyshev-degree 1 --chebyshev-ratio 3",
        ] {
            let found = solve(&format!("{line} {other}")).velocity;
            assert!(
                relative_difference(&found, &wanted) < 1e-7,
                "{case} {other}"
            );
        }
    }
}

#[test]
fn linear_iterations_grow_less_than_twofold_over_16_times_the_unknowns() {
    let mut growth = 0.0_f64;
    for case in [
        "cap --steps 0",
        "ismip-a",
        "ismip-a --length 20",
        "ismip-c",
        "ismip-c --length 20",
    ] {
        for smoother in ["line", "chebyshev"] {
            let [small, large] = [11, if case.starts_with("cap") { 52 } else { 44 }].map(|size| {
                solve(&format!(
                    "--case {case} --smoother {smoother} --size {size} --layers 4"
                ))
            });
            assert!(large.velocity.len() >= 16 * small.velocity.len());
            let few = small.iterations;
            let many = large.iterations;
            println!("{case}, {smoother}: {few:.1} to {many:.1} iterations a Newton step");
            growth = growth.max(many / few);
        }
    }
    assert!(growth < 2.0);
}

#[test]
fn the_adjoint_gradient_passes_a_taylor_test() {
    for case in ["cap", "ismip-c"] {
        let args = options(&format!(
            "--case {case} --size 8 --layers 3 --tolerance 1e-12"
        ));
        let problem = build(&args);
        let timers = Timers::default();
        let mut newton = Newton::new(&problem, &args, &Backend::Serial, &timers).unwrap();
        newton.solve(&problem).unwrap();
        let misfit = adjoint::misfit(&problem, &newton.velocity).0;
        let gradient = adjoint::gradient(&problem, &mut newton).unwrap();

        let direction = |column: usize| 100.0 * (1.0 + (column as f64).sin());
        let slope: f64 = gradient
            .iter()
            .enumerate()
            .map(|(n, g)| g * direction(n))
            .sum();
        let remainders = [1e-1, 1e-2, 1e-3].map(|step| {
            let mut moved = problem.clone();
            for (column, friction) in moved.friction.iter_mut().flatten().enumerate() {
                *friction += step * direction(column);
            }
            newton.solve(&moved).unwrap();
            (adjoint::misfit(&moved, &newton.velocity).0 - misfit - step * slope).abs()
        });
        for pair in remainders.windows(2) {
            let order = (pair[0] / pair[1]).log10();
            println!("{case}: Taylor remainder {:.2e}, order {order:.3}", pair[1]);
            assert!((order - 2.0).abs() < 0.05);
        }
    }
}

mod opencl {
    use super::*;

    #[test]
    #[ignore = "needs an OpenCL device"]
    fn the_device_agrees_with_the_cpu() {
        for case in [
            "cap --steps 1 --layers 5",
            "cap --steps 1 --layers 1 --memoization off",
            "ismip-a --layers 4 --coarsening 2",
            "ismip-c --layers 4 --length 5",
            "manufactured --layers 2 --smoother line",
        ] {
            let line = format!("--case {case} --size 8 --tolerance 1e-10");
            let on_device = format!("{line} --backend opencl");
            for (found, wanted) in assembled(&on_device).iter().zip(&assembled(&line)) {
                assert!(relative_difference(found, wanted) < 1e-12, "{case}");
            }
            let difference =
                relative_difference(&solve(&on_device).velocity, &solve(&line).velocity);
            println!("{case}: OpenCL against the CPU {difference:.1e}");
            assert!(difference < 1e-8);
        }
    }

    #[test]
    #[ignore = "needs an OpenCL device"]
    fn the_device_smooths_as_well_as_the_cpu() {
        let line = "--case ismip-a --size 12 --smoother chebyshev";
        let on_device = solve(&format!("{line} --backend opencl"));
        assert!((on_device.iterations - solve(line).iterations).abs() < 0.2);
    }
}

mod reference {
    use super::*;

    const SIZE: usize = 40;

    /// The surface speed at x = L/4, at a fraction of the way across the flow.
    ///
    /// The tables are labelled y = L/4, but `recreate.py` of LIVVkit/ISMIP-HOMily, which made them,
    /// takes a column of a `meshgrid`, and that is a line of constant x.
    fn speed_at(found: &Solution, fraction: f64) -> f64 {
        let cell = (fraction * SIZE as f64) as usize;
        let rest = (fraction * SIZE as f64).fract();
        let [left, right] = [cell, cell + 1].map(|i| {
            let column = i % SIZE * SIZE + SIZE / 4;
            norm(&[found.velocity[found.problem.mesh.surface_node(column)]])
        });
        left + rest * (right - left)
    }

    #[test]
    #[ignore = "needs CREVASSE_REFERENCE_DATA"]
    fn ismip_hom_speeds_lie_in_the_band_of_higher_order_models() {
        let folder = std::env::var("CREVASSE_REFERENCE_DATA").unwrap();
        for (case, length, file) in [
            ("ismip-a", 20, "ExpA_Fig5_020.txt"),
            ("ismip-a", 80, "ExpA_Fig5_080.txt"),
            ("ismip-c", 20, "ExpC_Fig8_020.txt"),
            ("ismip-c", 80, "ExpC_Fig8_080.txt"),
        ] {
            let found = solve(&format!(
                "--case {case} --length {length} --size {SIZE} --layers 24 --tolerance 1e-5 --linear-tolerance 1e-2"
            ));
            let table =
                fs::read_to_string(Path::new(&folder).join("ismip-hom").join(file)).unwrap();
            let mut points = 0;
            let mut inside = 0;
            let mut peak = 0.0_f64;
            for line in table.lines().filter(|l| !l.starts_with('#')) {
                let row: Vec<f64> = line.split(',').map(|x| x.parse().unwrap()).collect();
                let speed = speed_at(&found, row[0]);
                let band = row[5]..=row[6];
                points += usize::from(!band.is_empty());
                inside += usize::from(band.contains(&speed));
                peak = peak.max(speed);
            }
            println!("{case}, {length} km: {inside} of {points} inside, peak {peak:.1} m/a");
            assert!(points > 90 && 100 * inside >= 95 * points);
        }
    }
}
