//! Runs jobs as processes of this machine.

use std::fs::File;
use std::io;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use super::{End, Job, Launch};

const POLL: Duration = Duration::from_millis(10);

pub(super) fn run(jobs: &[&Job], launch: &Launch) -> Vec<End> {
    let at_once = launch.at_once.unwrap_or((rayon::current_num_threads() / launch.threads).max(1));
    let mut ends = vec![End::Interrupted; jobs.len()];
    let (mut running, mut started) = (Vec::new(), 0);
    loop {
        while running.len() < at_once && started < jobs.len() && !launch.cancel.is_requested() {
            match start(jobs[started]) {
                Ok(child) => running.push((started, child, Instant::now())),
                Err(error) => ends[started] = End::Failed(format!("cannot start it: {error}")),
            }
            started += 1;
        }
        if running.is_empty() {
            return ends;
        }
        launch.progress.step("scenarios", started - running.len(), jobs.len(), &format!("{} running", running.len()));
        std::thread::sleep(POLL);
        running.retain_mut(|(at, child, since)| check(child, *since, launch).map(|end| ends[*at] = end).is_none());
    }
}

fn start(job: &Job) -> io::Result<Child> {
    let log = File::create(&job.log)?;
    Command::new(&job.words[0]).args(&job.words[1..]).stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log).spawn()
}

/// `None` while it runs and may go on.
fn check(child: &mut Child, since: Instant, launch: &Launch) -> Option<End> {
    let end = match child.try_wait() {
        Ok(Some(status)) if status.success() => return Some(End::Finished),
        _ if launch.cancel.is_requested() => End::Interrupted,
        Ok(Some(status)) => return Some(End::Failed(status.to_string())),
        Ok(None) if launch.time_limit.is_none_or(|limit| since.elapsed() < limit) => return None,
        Ok(None) => End::TimedOut,
        Err(error) => End::Failed(error.to_string()),
    };
    // It may have ended by itself in the meantime.
    child.kill().and_then(|()| child.wait()).ok();
    Some(end)
}
