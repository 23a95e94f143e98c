//! What is left behind when the program ends early: whole files, and no jobs.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::ExitStatusExt;

use crate::Sandbox;

const SIGTERM: i32 = 15;

#[test]
fn a_file_that_is_not_closed_is_written_however_the_script_ends() {
    let endings = [
        ("", Some(0)),
        ("exit 4", Some(4)),
        ("error failed", Some(1)),
        ("exec sh -c {kill -INT $PPID; exec sleep 600}", Some(130)),
        ("exec kill -TERM [pid]; while 1 {}", None),
    ];
    for (ending, code) in endings {
        let sandbox = Sandbox::new();
        sandbox.write("a.tcl", format!("puts [open out.txt w] hello\n{ending}"));
        assert_eq!((sandbox.run(&["a.tcl"]).code, sandbox.read("out.txt").as_str()), (code, "hello\n"), "{ending}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn text_that_cannot_be_written_at_the_end_is_an_error() {
    let outcome = Sandbox::new().write("a.tcl", "puts [open /dev/full w] hello").run(&["a.tcl"]);
    assert!(outcome.code == Some(1) && outcome.err.contains("cannot write `/dev/full`"), "{}", outcome.err);
}

#[test]
fn a_slurm_job_is_followed_and_cancelled_on_its_own_cluster() {
    for (signal, code, killer) in [("INT", Some(130), None), ("TERM", None, Some(SIGTERM))] {
        let sandbox = Sandbox::new();
        let squeue = format!("echo squeue $1 >> calls; kill -{signal} $PPID; exec sleep 600");
        for (name, text) in [("sbatch", "echo '77;big'"), ("squeue", &squeue), ("scancel", "echo scancel $* >> calls")]
        {
            let path = format!("bin/{name}");
            sandbox.write(&path, format!("#!/bin/sh\n{text}\n"));
            fs::set_permissions(sandbox.path(&path), fs::Permissions::from_mode(0o755)).unwrap();
        }
        let mut command =
            sandbox.command(&["-exit", "-x", "run_scenarios period_flow.tcl -sweep {period 1} -launcher slurm"]);
        command.env("PATH", format!("{}:{}", sandbox.path("bin").display(), std::env::var("PATH").unwrap()));
        let status = command.output().unwrap().status;
        assert_eq!((status.code(), status.signal()), (code, killer));
        assert_eq!(sandbox.read("calls"), "squeue --clusters=big\nscancel --clusters=big 77\n");
    }
}
