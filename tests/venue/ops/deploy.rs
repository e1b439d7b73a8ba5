//! The files under deploy/.

use std::path::Path;
use std::process::Command;

use crate::harness::{Venue, run, text};

const DEPLOY: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/deploy");

#[track_caller]
fn output_of(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let said = text(&output.stdout) + &text(&output.stderr);
    assert!(output.status.success(), "{command:?}: {said}");
    said
}

#[test]
fn the_production_config_is_valid_and_has_no_built_in_login() {
    let config = format!("{DEPLOY}/systemd/legwork.toml");
    let absolute = std::fs::read_to_string(config).unwrap();
    assert!(absolute.contains("login = []") && !absolute.contains("\npassword ="));
    let file = tempfile::NamedTempFile::new().unwrap();
    // With the examples in its comments switched on, too.
    for config in [absolute.clone(), absolute.replace("login = []", "").replace("\n#- ", "\n")] {
        std::fs::write(&file, config.replace("/etc/legwork", &format!("{DEPLOY}/systemd")))
            .unwrap();
        let output = run(&["check", "--config", file.path().to_str().unwrap()]);
        assert!(output.status.success(), "{}", text(&output.stderr));
    }
}

#[test]
fn started_on_one_core_as_by_the_unit_only_the_stages_move_to_another() {
    let cores = legwork_pin::allowed_cores();
    let (first, last) = (cores[0].to_string(), cores[cores.len() - 1].to_string());
    let mut venue = Venue::new(&format!(
        "threads = {{ pin = true, layout = 'dedicated', cores = {{ gateway = {last}, matcher = {last}, journal = {last}, timer = {last} }} }}"
    ));
    let (serve, mut confined) = (venue.serve(), Command::new("taskset"));
    confined.args(["--cpu-list", &first]).arg(serve.get_program()).args(serve.get_args());
    venue.start_with(confined);
    let threads = std::fs::read_dir(format!("/proc/{}/task", venue.pid())).unwrap();
    let statuses =
        threads.flat_map(|it| std::fs::read_to_string(it.unwrap().path().join("status")));
    let (stages, others): (Vec<_>, Vec<_>) = statuses.partition(|it| it.contains("matcher+"));
    let is_on = |status: &String, core| status.contains(&format!("Cpus_allowed_list:\t{core}\n"));
    assert!(is_on(&stages[0], &last), "{stages:?}");
    assert!(others.len() > 2 && others.iter().all(|it| is_on(it, &first)), "{others:?}");
}

#[test]
#[ignore = "needs systemd-analyze and dpkg-dev"]
fn the_package_runs_the_demo_and_its_unit_is_valid_and_confined() {
    let dir = tempfile::tempdir().unwrap();
    output_of(
        Command::new(format!("{DEPLOY}/debian/build"))
            .arg(env!("CARGO_BIN_EXE_legwork"))
            .env("OUT_DIR", dir.path()),
    );
    let package = std::fs::read_dir(dir.path()).unwrap().next().unwrap().unwrap().path();
    let root = dir.path().join("root");
    output_of(Command::new("dpkg-deb").arg("--extract").arg(package).arg(&root));
    for file in [
        "man/man1/legwork.1.gz",
        "man/man1/legwork-ctl-halt.1.gz",
        "bash-completion/completions/legwork",
    ] {
        assert!(root.join("usr/share").join(file).is_file(), "{file}");
    }
    assert!(
        output_of(
            Command::new(root.join("usr/bin/legwork"))
                .args(["demo", "--seconds", "1"])
                .current_dir("/")
        )
        .contains("latency:")
    );

    let units = ["legwork.service", "legwork-tune.service"].map(|name| {
        let unit = std::fs::read_to_string(root.join("lib/systemd/system").join(name)).unwrap();
        let path = dir.path().join(name);
        std::fs::write(&path, unit.replace("=/usr/", &format!("={}/usr/", root.display())))
            .unwrap();
        path
    });
    assert_eq!(
        output_of(Command::new("systemd-analyze").args(["verify", "--man=no"]).args(&units)),
        ""
    );
    output_of(
        Command::new("systemd-analyze")
            .args(["security", "--offline=yes", "--threshold=30"])
            .arg(Path::new(&units[0])),
    );
}
