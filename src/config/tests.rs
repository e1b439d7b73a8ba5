use legwork_core::{ClassSettings, Measure, RiskScope};
use legwork_journal::Durability;

use super::*;

fn error(text: &str) -> String {
    format!("{:#}", Config::parse(text).err().expect("the config was accepted"))
}

fn classes(text: &str) -> Vec<(String, ClassSettings)> {
    let catalog = Catalog::load(&Config::parse(text).unwrap()).unwrap();
    catalog.classes().map(|(root, settings)| (root.to_string(), settings.clone())).collect()
}

#[test]
fn the_built_in_venue_starts_with_an_xyz_50_call() {
    let catalog = Catalog::load(&Config::default()).unwrap();
    let series = catalog.series(jiff::civil::date(2027, 5, 31));
    // The third Friday of June is a holiday that year.
    assert_eq!(series[0].to_string(), "XYZ 2027-06-17 50.00 call");
    let rules = |name| ClassSettings::from_pairs([("rules", name)]).unwrap();
    assert_eq!(classes(""), [("ABC".to_owned(), rules("bzx")), ("XYZ".to_owned(), rules("edgx"))]);
}

#[test]
fn an_unknown_key_is_named_as_it_was_typed_with_its_line() {
    assert!(error("\nColour_of = 1").starts_with("config:2: unknown key `Colour_of`"));
    assert!(
        error("[journal]\n\ndurabilty = 'disk'").starts_with("config:3: unknown key `durabilty`")
    );
    assert!(
        error("[class.XYZ]\nrules = 'bzx'\ntik = 0.05").starts_with("config:3: unknown key `tik`")
    );
    assert!(error("[[risk]]\nefid = 'A'\nvolum = 1").starts_with("config:3: unknown key `volum`"));
}

#[test]
fn a_wrong_value_is_named_by_its_key() {
    assert!(
        error("[journal]\ndurability = 'Tape'")
            .starts_with("config:2: durability: unknown choice `Tape`")
    );
    assert!(error("[class.XYZ]\n\nbam-period = 100").starts_with("config:3: bam-period: "));
    assert!(
        error("class.XYZ.bam-period = '2s'")
            .contains("[class.XYZ]: class setting `bam-period` must be")
    );
    assert!(error("journal.segment-kib = 1").contains("journal.segment-kib must be"));
    assert!(error("matching.split-at = ['N', 'C']").contains("alphabetical"));
    assert!(error("[[risk]]\nlogin = 'ZZ'\ncount = 5").contains("no login is \"ZZ\""));
    assert!(error("[[risk]]\nvolume = 5").contains("[[risk]] number 1: it needs exactly one of"));
}

#[test]
fn letter_case_dollar_signs_and_decimal_commas_make_no_difference() {
    let plain = classes("[class.FOO]\nrules = 'bzx'\ntick = 0.05\npriority-orders = true");
    assert_eq!(
        classes("[Class.foo]\nRULES = 'BZX'\nTick = '$0,05'\npriority_orders = 'On'"),
        plain
    );
    let config = Config::parse(
        "[JOURNAL]\nDurability = 'Disk'\n[[Risk]]\nEFID='a'\nCount=1\n[[Risk]]\nEFID='b'\nCount=1",
    );
    assert_eq!(config.unwrap().journal.durability, Durability::Disk);
    assert_eq!(classes("[CLASS.A]\n[CLASS.B]\n[Class.C]").len(), 3);
}

#[test]
fn a_logins_prices_may_be_numbers_or_have_a_dollar_sign_or_a_decimal_comma() {
    let login = |(n, price)| {
        format!("[[boe.login]]\nusername = 'U{n}'\npassword = '1,5'\nfat-finger = {price}\n")
    };
    let text: String =
        ["0.5", "'$0.50'", "'0,50'", "'0,5 $'"].into_iter().enumerate().map(login).collect();
    let logins = Config::parse(&text).unwrap().boe.logins;
    assert_eq!(
        logins.iter().map(|login| login.fat_finger).collect::<Vec<_>>(),
        ["0.50".parse().ok(); 4]
    );
    assert!(error(&(text + &login((9, "'1,000'")))).starts_with("config:20: fat-finger: "));
}

#[test]
fn a_class_overrides_the_defaults() {
    let expected = ClassSettings::from_pairs([("rules", "bzx"), ("tick", "standard")]).unwrap();
    let text = "class-defaults = { rules = 'bzx', tick = 0.05 }\nclass.FOO.tick = 'standard'";
    assert_eq!(classes(text), [("FOO".to_owned(), expected)]);
}

#[test]
fn risk_tables_of_one_owner_and_scope_make_one_profile() {
    let text = "[[risk]]\nefid = 'A'\nvolume = 5\nwindow = '1s'\n[[risk]]\nefid = 'a'\ncount = 9";
    let profiles = Config::parse(text).unwrap().risk_profiles(&Roster::default()).unwrap();
    let measures: Vec<_> =
        profiles[0].rules.iter().map(|rule| (rule.measure, rule.window.is_some())).collect();
    assert_eq!((profiles.len(), profiles[0].scope), (1, RiskScope::All));
    assert_eq!(measures, [(Measure::Volume, true), (Measure::Count, false)]);
}

#[test]
fn the_manual_has_every_class_setting_and_its_examples_are_valid() {
    let manual = include_str!("../../docs/configuration.md");
    for (key, default, _) in ClassSettings::KEYS {
        let default = if *default == "default" { String::new() } else { format!("`{default}`") };
        assert!(manual.contains(&format!("| `{key}` | {default} |")), "{key}");
    }
    for example in manual.split("```toml").skip(1).filter_map(|rest| rest.split("```").next()) {
        Config::parse(example).unwrap();
    }
}

#[test]
fn thread_settings_that_no_host_could_meet_are_wrong_before_the_start() {
    assert!(error("threads.cores.gatway = 2").contains("`cores` names `gatway`"));
    assert!(error("threads = { layout = 'dedicated', core = 1 }").contains("`core` has no effect"));
    let two_units = "matching.split-at = ['N']\nthreads.cores";
    assert!(error(&format!("{two_units}.matcher = 1")).contains("matcher-1, matcher-2"));
    assert!(Config::parse(&format!("{two_units}.journal-2 = 1")).is_ok());
}

#[test]
fn a_password_without_quotation_marks_is_not_shown() {
    for password in ["12.3456", "-12345", "true", "secret"] {
        let said = error(&format!("boe.login = [{{ username = 'U', Password = {password} }}]"));
        assert_eq!(said, "config:1: Password: put it in quotation marks");
    }
}
