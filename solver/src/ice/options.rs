//! The ice workload's options.

use std::path::PathBuf;

use clap::{ArgAction, builder::BoolishValueParser, builder::RangedU64ValueParser};

use super::cases::Case;
use crate::backend::BackendArgs;
use crate::{Error, memory};

/// The options of `ice`.
#[derive(Clone, Debug, clap::Args)]
#[group(id = "ice")]
pub(crate) struct Args {
    /// The problem to solve
    #[arg(long, value_enum, default_value = "cap")]
    pub(super) case: Case,
    /// Cells across the domain
    #[arg(long, value_name = "N", default_value_t = 20, value_parser = count(4, 10_000))]
    pub(super) size: usize,
    /// Layers of prisms
    #[arg(long, value_name = "N", default_value_t = 8, value_parser = count(1, 1000))]
    pub(super) layers: usize,
    /// Period of an ISMIP-HOM case [default: 80]
    #[arg(long, value_name = "KM", value_parser = between(1.0, 1e4))]
    pub(super) length: Option<f64>,
    /// Time steps, each with a new velocity [default: 3 for the cap, else 0]
    #[arg(long, value_name = "N", value_parser = count(0, 1_000_000))]
    steps: Option<usize>,
    /// Length of a time step
    #[arg(long, value_name = "YEARS", default_value_t = 0.1, value_parser = between(1e-9, 1e4))]
    pub(super) time_step: f64,
    /// Also compute the gradient of the surface misfit with respect to basal friction
    #[arg(long)]
    pub(super) adjoint: bool,
    /// Solve nothing: only assemble N residuals and N Jacobians [default N: 100]
    #[arg(
        long, value_name = "N", num_args = 0..=1, default_missing_value = "100",
        value_parser = count(1, 1_000_000), conflicts_with_all = ["steps", "adjoint", "surface"]
    )]
    pub(super) assembly_only: Option<usize>,
    /// Write each column's thickness and surface velocity as CSV
    #[arg(long, value_name = "FILE")]
    pub(super) surface: Option<PathBuf>,
    #[command(flatten)]
    pub(super) assembly: AssemblyArgs,
    #[command(flatten)]
    pub(super) solver: SolverArgs,
    #[command(flatten)]
    pub(crate) backend: BackendArgs,
}

#[derive(Clone, Copy, Debug, clap::Args)]
#[command(next_help_heading = "Assembly")]
pub(super) struct AssemblyArgs {
    /// Keep what does not depend on the velocity from one assembly to the next
    #[arg(
        long, value_name = "on|off", default_value = "on", action = ArgAction::Set,
        value_parser = BoolishValueParser::new(), hide_possible_values = true
    )]
    pub memoization: bool,
    /// Prisms that pass through each stage together, on the CPU
    #[arg(long, value_name = "N", default_value_t = 8, value_parser = count(1, 100_000))]
    pub workset: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Smoother {
    /// Gauss-Seidel over whole vertical lines
    Line,
    /// A Chebyshev polynomial in the line-Jacobi iteration
    Chebyshev,
}

#[derive(Clone, Copy, Debug, clap::Args)]
#[command(next_help_heading = "Solver")]
pub(super) struct SolverArgs {
    /// Multigrid's smoother [default: chebyshev on OpenCL, else line]
    #[arg(long, value_enum)]
    pub smoother: Option<Smoother>,
    /// Applications of the smoother before and after each coarse correction
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = count(1, 100))]
    pub sweeps: usize,
    /// Degree of the Chebyshev polynomial
    #[arg(long, value_name = "N", default_value_t = 2, value_parser = count(1, 100))]
    pub chebyshev_degree: usize,
    /// Largest over smallest eigenvalue that Chebyshev damps
    #[arg(long, value_name = "X", default_value_t = 4.0, value_parser = between(1.1, 1e4))]
    pub chebyshev_ratio: f64,
    /// Each vertical coarsening keeps one level in N
    #[arg(long, value_name = "N", default_value_t = 16, value_parser = count(2, 1001))]
    pub coarsening: usize,
    /// Newton stops at this residual, relative to that of ice at rest
    #[arg(long, value_name = "X", default_value = "1e-8", value_parser = between(1e-14, 0.5))]
    pub tolerance: f64,
    /// GMRES stops at this residual, relative to its right-hand side
    #[arg(long, value_name = "X", default_value = "1e-6", value_parser = between(1e-12, 0.5))]
    pub linear_tolerance: f64,
}

impl Args {
    pub(super) fn steps(&self) -> usize {
        let moves = self.case == Case::Cap && self.assembly_only.is_none();
        self.steps.unwrap_or(if moves { 3 } else { 0 })
    }

    /// Refuses options that make no sense together, and problems that cannot fit in memory.
    pub(super) fn validate(&self, on_device: bool) -> Result<(), Error> {
        let invalid = |message: &str| Err(Error::Invalid(message.into()));
        match self.case {
            Case::Cap | Case::Manufactured if self.length.is_some() => {
                invalid("--length applies only to the cases ismip-a and ismip-c")
            }
            Case::Manufactured if self.steps() > 0 => {
                invalid("the manufactured solution is steady, so it takes no --steps")
            }
            Case::IsmipA if self.adjoint => {
                invalid("--adjoint needs a sliding bed, and ismip-a is frozen; try ismip-c or cap")
            }
            _ => memory::ensure_fits(self.bytes(on_device)),
        }
    }

    /// A generous estimate of the peak memory.
    fn bytes(&self, on_device: bool) -> f64 {
        // Matrices and Krylov vectors; then the memo of the two prisms that go with a node.
        let per_node = 3000.0
            + if self.assembly.memoization {
                2200.0
            } else {
                0.0
            };
        let copies = if on_device { 2.0 } else { 1.0 };
        (self.size as f64).powi(2) * (self.layers + 1) as f64 * per_node * copies
    }
}

fn count(least: u64, most: u64) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(least..=most)
}

fn between(least: f64, most: f64) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| match text.parse() {
        Ok(value) if (least..=most).contains(&value) => Ok(value),
        _ => Err(format!("expected a number from {least:?} to {most:?}")),
    }
}
