//! The checks of `collect doctor`, and the list of results that the server's `doctor` also prints.

mod server;
mod site;

use std::fmt::{self, Display};

use serde::Serialize;

use crate::secrets::Mask;
pub(crate) use server::check_server;
pub(crate) use site::check_suite;

/// How a check came out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
enum Status {
    Ok,
    /// It works, but will cause trouble.
    Warning,
    Problem,
}

#[derive(Debug, Serialize)]
struct Check {
    name: &'static str,
    status: Status,
    message: String,
    /// How to mend it.
    fix: Option<String>,
}

/// The results of some checks, in order. Secrets in their texts are masked.
#[derive(Debug, Default, Serialize)]
pub struct Checks {
    checks: Vec<Check>,
}

impl Checks {
    /// Records that something is as it should be.
    pub fn ok(&mut self, name: &'static str, message: impl Display) {
        self.add(name, Status::Ok, &message, None);
    }

    /// Records something that works now, but will cause trouble.
    pub fn warning(&mut self, name: &'static str, message: impl Display, fix: impl Display) {
        self.add(name, Status::Warning, &message, Some(fix.to_string()));
    }

    /// Records something that does not work.
    pub fn problem(&mut self, name: &'static str, message: impl Display, fix: impl Display) {
        self.add(name, Status::Problem, &message, Some(fix.to_string()));
    }

    /// Whether anything does not work.
    pub fn has_problem(&self) -> bool {
        self.count(Status::Problem) > 0
    }

    fn count(&self, status: Status) -> usize {
        let checks = self.checks.iter();
        checks.filter(|check| check.status == status).count()
    }

    fn add(
        &mut self,
        name: &'static str,
        status: Status,
        message: &dyn Display,
        fix: Option<String>,
    ) {
        self.checks.push(Check {
            name,
            status,
            message: Mask::of_suite(None).text(message.to_string().trim()),
            fix,
        });
    }
}

impl Display for Checks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let indent = format!("\n{:24}", "");
        for check in &self.checks {
            let status = match check.status {
                Status::Ok => "ok",
                Status::Warning => "warning",
                Status::Problem => "PROBLEM",
            };
            let message = check.message.replace('\n', &indent);
            write!(f, "{status:9}{:15}{message}", check.name)?;
            if let Some(fix) = &check.fix {
                write!(f, "{indent}fix: {fix}")?;
            }
            writeln!(f)?;
        }
        let problems = crevasse_model::display::plural(self.count(Status::Problem), "problem");
        let warnings = crevasse_model::display::plural(self.count(Status::Warning), "warning");
        write!(f, "\n{problems}, {warnings}")
    }
}

/// The kind of file system that a path lies on or would be made on, such as `ext4` or `lustre`.
pub fn file_system(path: &std::path::Path) -> Option<String> {
    let path = std::path::absolute(path).ok()?;
    let path = path.ancestors().find_map(|part| part.canonicalize().ok())?;
    file_system_in(&std::fs::read_to_string("/proc/self/mounts").ok()?, &path)
}

fn file_system_in(mounts: &str, path: &std::path::Path) -> Option<String> {
    let holding = mounts.lines().filter_map(|line| {
        let mut fields = line.split(' ').skip(1);
        let folder = fields.next()?.replace("\\040", " ");
        path.starts_with(&folder)
            .then_some((folder.len(), fields.next()?))
    });
    // Of two mounts on one folder, the later hides the earlier.
    let (_, kind) = holding.max_by_key(|(length, _)| *length)?;
    Some(kind.to_owned())
}

/// Whether file systems of this kind are shared among the nodes of a cluster.
pub fn is_shared(file_system: &str) -> bool {
    let kind = file_system.trim_start_matches("fuse.");
    let shared = [
        "nfs",
        "lustre",
        "gpfs",
        "beegfs",
        "ceph",
        "panfs",
        "wekafs",
        "dvs",
        "cifs",
        "smb",
        "glusterfs",
        "daos",
        "afs",
        "sshfs",
    ];
    shared.iter().any(|name| kind.starts_with(name))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_deepest_mount_decides() {
        let mounts = "/dev/sda / ext4 rw 0 0\nauto /my\\040home autofs rw 0 0\n\
                      srv:/h /my\\040home nfs4 rw 0 0\nmds:/s /scratch lustre rw,localflock 0 0";
        let kind = |path: &str| file_system_in(mounts, path.as_ref()).unwrap();
        assert_eq!(
            ["/my home/a", "/scratch/b", "/scratchy"].map(kind),
            ["nfs4", "lustre", "ext4"]
        );
        assert_eq!(["nfs4", "ext4"].map(is_shared), [true, false]);
    }
}
