//! How many CPUs and how much memory this process has been given.

use std::fs;
use std::num::NonZeroUsize;
use std::path::Path;

use rustix::process::{Resource, getrlimit};

/// The CPUs that the affinity mask, the cgroup's quota and Slurm all allow.
pub fn allotted_threads() -> NonZeroUsize {
    let allowed = std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN);
    within_slurm(allowed, |variable| std::env::var(variable).ok())
}

/// Slurm may enforce nothing, and then only its variables tell.
fn within_slurm(allowed: NonZeroUsize, variable: impl Fn(&str) -> Option<String>) -> NonZeroUsize {
    let cpus = |name| variable(name)?.trim().parse::<NonZeroUsize>().ok();
    let granted = cpus("SLURM_CPUS_PER_TASK").or_else(|| cpus("SLURM_CPUS_ON_NODE"));
    granted.map_or(allowed, |granted| granted.min(allowed))
}

/// The bytes that the machine, its cgroups, `ulimit` and Slurm all allow, or 0 if none is known.
pub(crate) fn allotted_memory() -> u64 {
    let read = |path: &Path| fs::read_to_string(path).ok();
    let limits = [Resource::As, Resource::Data].map(|resource| getrlimit(resource).current);
    let slurm = std::env::var("SLURM_MEM_PER_NODE").ok().and_then(|text| text.parse::<u64>().ok());
    let slurm = slurm.filter(|&megabytes| megabytes > 0).map(|megabytes| megabytes << 20);
    let all = [installed_memory(&read), cgroup_memory(&read), slurm].into_iter().chain(limits);
    all.flatten().min().unwrap_or(0)
}

type ReadFile<'a> = &'a dyn Fn(&Path) -> Option<String>;

fn installed_memory(read: ReadFile) -> Option<u64> {
    let text = read(Path::new("/proc/meminfo"))?;
    let kilobytes = text.strip_prefix("MemTotal:")?.split_whitespace().next()?;
    Some(kilobytes.parse::<u64>().ok()? << 10)
}

/// The tightest limit of the process's cgroup and its ancestors, in version 2 or 1.
fn cgroup_memory(read: ReadFile) -> Option<u64> {
    let memberships = read(Path::new("/proc/self/cgroup"))?;
    let limit = |line: &str| {
        let (root, file, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("/sys/fs/cgroup", "memory.max", group),
            [_, "memory", group] => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", group),
            _ => return None,
        };
        let groups = Path::new(group.trim_start_matches('/')).ancestors();
        let limits = groups.filter_map(|group| read(&Path::new(root).join(group).join(file)));
        limits.filter_map(|text| text.trim().parse::<u64>().ok()).min()
    };
    memberships.lines().filter_map(limit).min()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn threads_of_64(set: &[(&str, &str)]) -> usize {
        let variable = |name: &str| Some(set.iter().find(|(it, _)| *it == name)?.1.to_owned());
        within_slurm(NonZeroUsize::new(64).unwrap(), variable).get()
    }

    #[test]
    fn memory_is_the_tightest_limit_above_the_process() {
        let files = [
            ("/proc/self/cgroup", "0::/pod/worker\n"),
            ("/sys/fs/cgroup/pod/worker/memory.max", "max\n"),
            ("/sys/fs/cgroup/pod/memory.max", "1000\n"),
            ("/sys/fs/cgroup/memory.max", "2000\n"),
            ("/proc/meminfo", "MemTotal:       4 kB\nMemFree: 1 kB\n"),
        ];
        let read = |path: &Path| Some(files.iter().find(|file| path == file.0)?.1.to_owned());
        assert_eq!((cgroup_memory(&read), installed_memory(&read)), (Some(1000), Some(4096)));
    }

    #[test]
    fn threads_follow_the_allocation_not_the_host() {
        assert_eq!(threads_of_64(&[]), 64);
        assert_eq!(threads_of_64(&[("SLURM_CPUS_ON_NODE", "8")]), 8);
        assert_eq!(threads_of_64(&[("SLURM_CPUS_ON_NODE", "8"), ("SLURM_CPUS_PER_TASK", "4")]), 4);
        assert_eq!(threads_of_64(&[("SLURM_CPUS_PER_TASK", "128")]), 64);
        assert_eq!(threads_of_64(&[("SLURM_CPUS_PER_TASK", "0")]), 64);
    }
}
