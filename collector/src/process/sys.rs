//! The system calls that the standard library does not offer.
#![allow(unsafe_code)]

use std::ffi::CStr;
use std::io;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, ExitStatus};
use std::time::Duration;

/// Bytes in one unit of `ru_maxrss`.
const RSS_UNIT: f64 = if cfg!(target_os = "macos") {
    1.0
} else {
    1024.0
};

/// What a process and the children that it waited for have used.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Usage {
    pub cpu: Duration,
    pub peak_mib: f64,
}

/// Waits for a child and reads its resource usage.
pub(super) fn wait(child: Child) -> io::Result<(ExitStatus, Usage)> {
    let mut status = 0;
    // SAFETY: rusage is plain integers, for which zero is valid.
    let mut usage: libc::rusage = unsafe { std::mem::zeroed() };
    // SAFETY: both pointers are to live locals, and nothing else reaps this child: we own it.
    while unsafe { libc::wait4(child.id() as libc::pid_t, &mut status, 0, &mut usage) } < 0 {
        let error = io::Error::last_os_error();
        if error.kind() != io::ErrorKind::Interrupted {
            return Err(error);
        }
    }
    let span = |time: libc::timeval| {
        Duration::from_secs(time.tv_sec as u64) + Duration::from_micros(time.tv_usec as u64)
    };
    let usage = Usage {
        cpu: span(usage.ru_utime) + span(usage.ru_stime),
        peak_mib: usage.ru_maxrss as f64 * RSS_UNIT / f64::from(1 << 20),
    };
    Ok((ExitStatus::from_raw(status), usage))
}

/// Signals the process group that `leader` leads. Until the leader is reaped, no other can have its id.
pub(super) fn signal_group(leader: &Child, signal: libc::c_int) {
    // SAFETY: killpg takes no pointers. It fails only when the group is already empty.
    unsafe { libc::killpg(leader.id() as libc::pid_t, signal) };
}

/// Whether the group has a living process beside its leader. Without `/proc`, it may have.
pub(super) fn has_followers(leader: &Child) -> bool {
    let Ok(processes) = std::fs::read_dir("/proc") else {
        return true;
    };
    let group = leader.id().to_string();
    let follows = |stat: String| {
        // The fields are: id, (name), state, parent, group.
        let (head, rest) = stat.rsplit_once(") ")?;
        let mut fields = rest.split(' ');
        let is_alive = fields.next()? != "Z";
        let is_leader = head.split(' ').next()? == group;
        Some(is_alive && !is_leader && fields.nth(1)? == group)
    };
    processes
        .flatten()
        .filter_map(|entry| std::fs::read_to_string(entry.path().join("stat")).ok())
        .any(|stat| follows(stat) == Some(true))
}

/// Whether this node has a process with this id.
pub(crate) fn exists(process: u32) -> bool {
    // SAFETY: kill takes no pointers, and signal 0 only checks.
    let found = unsafe { libc::kill(process as libc::pid_t, 0) } == 0;
    found || io::Error::last_os_error().raw_os_error() != Some(libc::ESRCH)
}

/// Makes the command start by `fork`. After `vfork`, Linux would count the collector's own peak
/// memory as the child's.
pub(super) fn start_by_fork(command: &mut Command) {
    // SAFETY: the hook does nothing, so it is async-signal-safe.
    unsafe { command.pre_exec(|| Ok(())) };
}

/// The host's name without its domain.
pub(crate) fn host_name() -> String {
    let mut buffer = [0_u8; 256];
    // SAFETY: the length leaves the buffer's last byte as a terminator.
    unsafe { libc::gethostname(buffer.as_mut_ptr().cast(), buffer.len() - 1) };
    let name = CStr::from_bytes_until_nul(&buffer)
        .unwrap_or_default()
        .to_string_lossy();
    let short = name.split('.').find(|label| !label.is_empty());
    short.unwrap_or("localhost").to_owned()
}
