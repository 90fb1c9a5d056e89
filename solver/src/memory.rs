//! How much memory the process used, and may use. Linux only: elsewhere little is known.

use std::fs;

use crate::Error;

const GIB: f64 = 1024.0 * 1024.0 * 1024.0;

/// The limit where the system does not tell, in bytes.
const FALLBACK_LIMIT: f64 = 1024.0 * GIB;

/// The largest resident size so far, in MiB.
pub(crate) fn peak_mib() -> Option<f64> {
    kib_field("/proc/self/status", "VmHWM:").map(|kib| kib / 1024.0)
}

/// Refuses a problem of about `bytes` before the kernel would kill the process for it.
///
/// The size is a float so that callers can multiply absurd options without overflow.
pub(crate) fn ensure_fits(bytes: f64) -> Result<(), Error> {
    let machine = kib_field("/proc/meminfo", "MemTotal:").map_or(FALLBACK_LIMIT, |k| k * 1024.0);
    let limit = job_limit().map_or(machine, |job| job.min(machine));
    if bytes > limit {
        return Err(Error::TooLarge {
            needed_gib: bytes / GIB,
            limit_gib: limit / GIB,
        });
    }
    Ok(())
}

/// The tightest limit of the process's control group and its parents, as batch schedulers set.
fn job_limit() -> Option<f64> {
    let groups = fs::read_to_string("/proc/self/cgroup").ok()?;
    let group = groups.lines().find_map(|line| line.strip_prefix("0::"))?;
    std::path::Path::new(&format!("/sys/fs/cgroup{group}"))
        .ancestors()
        .filter_map(|folder| fs::read_to_string(folder.join("memory.max")).ok())
        .filter_map(|text| text.trim().parse().ok())
        .reduce(f64::min)
}

fn kib_field(path: &str, name: &str) -> Option<f64> {
    let text = fs::read_to_string(path).ok()?;
    let value = text.lines().find_map(|line| line.strip_prefix(name))?;
    value.split_whitespace().next()?.parse().ok()
}
