//! Modules under cron, which exports no `module`, with the real Lmod.

use crate::support::{Site, kinds};

fn site(profile: &str) -> Site {
    let site = Site::new(&format!(
        r#"
        modules = ["solver/2"]
        [env]
        MODULEPATH = "{{{{suite_dir}}}}/modules"
        PATH = "/opt/own tools:/usr/bin:/bin"
        OMP_NUM_THREADS = 8
        {profile}
        [[test]]
        name = "t"
        command = 'echo "$SOLVER $OMP_NUM_THREADS ${{SLURM_NODELIST-}} $PATH" > seen'
        "#
    ));
    site.write(
        "modules/solver/2.lua",
        "setenv('SOLVER', 'two')\nprepend_path('PATH', '/opt/solver')",
    );
    site
}

#[test]
#[ignore = "needs Lmod"]
fn the_suites_path_survives_the_system_profile() {
    let site = site("");
    let run = site.run(&[]);
    assert_eq!(kinds(&run), [None], "{run:?}");
    let seen = site.read("seen");
    assert!(
        seen.starts_with("two 8  /opt/solver:/opt/own tools:"),
        "{seen}"
    );
}

/// OpenHPC's profile returns at once in a job, and otherwise replaces MODULEPATH.
#[test]
#[ignore = "needs Lmod"]
fn modules_load_inside_a_job_on_openhpc() {
    let mut site = site("CREVASSE_PROFILE = '{{suite_dir}}/profile'");
    site.write(
        "profile",
        r#"[ -z "$SLURM_NODELIST$PBS_NODEFILE" ] || return
        export MODULEPATH=/opt/ohpc/pub/modulefiles OMP_NUM_THREADS=1
        . /usr/share/lmod/lmod/init/bash"#,
    );
    site.env.push(("SLURM_NODELIST".into(), "n[1-2]".into()));
    let run = site.run(&[]);
    assert_eq!(kinds(&run), [None], "{run:?}");
    assert_eq!(
        site.read("seen"),
        "two 8 n[1-2] /opt/solver:/opt/own tools:/usr/bin:/bin\n"
    );
}

#[test]
#[ignore = "needs Lmod"]
fn the_doctor_loads_the_modules() {
    let site = site("");
    site.collect(&["doctor"]).exits(0).prints("loaded solver/2");
    std::fs::remove_file(site.path("modules/solver/2.lua")).unwrap();
    site.collect(&["doctor"])
        .exits(2)
        .prints("cannot load solver/2");
}
