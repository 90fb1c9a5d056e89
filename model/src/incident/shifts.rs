//! Joining what a series' method confirms with what its [`Trend`](crate::detect::trend::Trend) adds.

use super::Course;
use super::series_state::{Member, Reading, SeriesState, Source, Stamp, Undone};
use crate::detect::Cut;
use crate::detect::trend::{Confirmed, Event, Role, Shift, Tonight};
use crate::incident::Shape;
use crate::nodes::{JobId, Nodes};
use crate::series::SeriesId;

/// What one night did to a machine's series.
#[derive(Default)]
pub(super) struct Changes {
    pub confirmed: Vec<Member>,
    /// The present size and shape of the newest notable change of each series in which they changed.
    pub revised: Vec<Member>,
    /// The notable changes, by series and first run, that prove to be the work of these nodes.
    pub explained: Vec<(SeriesId, Stamp, Vec<String>)>,
    pub undone: Vec<Undone>,
}

impl SeriesState {
    /// The nights of the slow runs of an intermittent slowdown that spans the newest `runs`.
    fn slow_nights(&self, member: &Member, runs: usize, reading: Reading<'_>) -> Vec<u32> {
        let side = (member.finding.after - member.finding.before).signum();
        let mut points = self.trend.newest_values(runs, &reading.entry.settings);
        points.sort_by(|a, b| (side * b.1).total_cmp(&(side * a.1)));
        let slow = points.iter().take(member.points[1]);
        slow.map(|(stamp, _)| stamp.night).collect()
    }

    /// Takes in a point, with the changes that the method confirmed on it.
    pub(super) fn follow(&mut self, reading: Reading<'_>, own: Vec<Member>, changes: &mut Changes) {
        let confirmed = |member: &Member| Confirmed {
            first: member.first(),
            ratio: member.finding.ratio,
            points: member.points,
            notable: member.finding.notable,
        };
        let tonight = Tonight {
            key: reading.stamp,
            value: reading.value,
            job: reading.job,
            nodes: reading.nodes,
            settings: &reading.entry.settings,
            is_speed: reading.entry.is_speed(),
            judge: reading.judge,
            weigh: &|cut: &Cut<'_, Stamp>| {
                let member = reading.member(cut, reading.settled(cut));
                member.finding.notable.then_some(member.weight)
            },
        };
        let confirmed: Vec<_> = own.iter().map(confirmed).collect();
        let outcome = self.trend.advance(&tonight, &confirmed);

        let first_new = changes.confirmed.len();
        for (mut member, (role, jobs)) in own.into_iter().zip(outcome.roles) {
            member.finding.notable &= role == Role::Own;
            match role {
                Role::Own => self.start_level(member.first(), member.points[1]),
                Role::Part => member.source = Source::Sequel,
                Role::Aside => {}
                Role::Node => {
                    member.source = Source::Nodes(culprits(reading.nodes, jobs));
                    changes
                        .undone
                        .extend(self.take_undone_by_nodes(&member, reading));
                }
            }
            changes.confirmed.push(member);
        }
        for event in outcome.events {
            match event {
                Event::Found(shift) => {
                    let mut member = reading.member_of(&shift);
                    if shift.shape == Shape::Intermittent {
                        member.slow_nights = self.slow_nights(&member, shift.runs, reading);
                    }
                    self.start_level(member.first(), member.points[1]);
                    changes.confirmed.push(member);
                }
                Event::Revised(shift) => {
                    let member = reading.member_of(&shift);
                    self.start_level(member.first(), member.points[1]);
                    changes.revised.push(member);
                }
                Event::Calmed { first, points } => self.start_level(first, points),
                Event::Explained { first, jobs } => {
                    self.blame_nodes(first);
                    let series = reading.entry.info.id;
                    changes
                        .explained
                        .push((series, first, culprits(reading.nodes, jobs)));
                }
            }
        }
        for member in &mut changes.confirmed[first_new..] {
            member.is_under_nodes = self.trend.adjusts_for_nodes();
        }
    }
}

impl Reading<'_> {
    pub(super) fn member_of(&self, shift: &Shift<Stamp>) -> Member {
        let cut = shift.cut();
        let course = |slow_runs| Course {
            runs: shift.runs as u32,
            slow_runs,
            as_of: self.stamp.run,
        };
        Member {
            source: Source::Trend,
            shape: shift.shape,
            course: match shift.shape {
                Shape::Step => None,
                Shape::Creep => Some(course(None)),
                Shape::Intermittent => Some(course(Some(cut.after.len() as u32))),
            },
            ..self.member(&cut, self.settled(&cut))
        }
    }
}

/// What sets apart the jobs on the two sides of a change.
fn culprits(nodes: &Nodes, jobs: [Option<JobId>; 2]) -> Vec<String> {
    let [before, after] = jobs.map(|job| job.map(|job| nodes.culprits(job)).unwrap_or_default());
    let mut names: Vec<String> = after.iter().chain(&before).cloned().collect();
    names.retain(|name| before.contains(name) != after.contains(name));
    names
}
