//! What is wrong in a file is named, with its line.

use legwork_sim::Scenario;

use crate::SET_UP;

#[test]
fn a_wrong_line_says_what_was_expected() {
    for (line, cause) in [
        ("opne", "expected `ID:`, `class`, `series`"),
        ("open now", "expected a series or class named on an earlier line, found `now`"),
        ("a: F9 buy 1 C50 @ 1", "expected a member named on an earlier line, found `F9`"),
        ("a: F1 hold 1 C50 @ 1", "expected `buy`, `sell`, `quote` or `cross`, found `hold`"),
        ("a: F1 buy ten C50 @ 1", "expected a whole number within range, found `ten`"),
        ("a: F1 buy 99999999999 C50 @ 1", "expected a whole number within range"),
        ("a: F1 buy 1 C50 1.05", "expected `@`, found `1.05`"),
        ("a: F1 buy 1 C50 @", "expected a price, found the end of the line"),
        ("a: F1 buy 1 C50 @ 1,050", "may have a decimal mark or a thousands mark"),
        ("a: F1 buy 1 C50 @ 1 quickly", "expected an order option"),
        ("a: F1 buy 1 C50 @ 1 ioc gtc", "agrees with those before it, found `gtc`"),
        ("a: F1 quote V 1x1 2x1", "expected a series and not a strategy"),
        ("a: F1 buy 9 C50 @ 1 show=0", "expected a number above zero"),
        ("away C50 1.00 1.10", "expected a price and size such as 1.05x10"),
        ("wait 100", "expected a period such as 100ms"),
        ("wait 25h", "at most 24h"),
        ("class ABC colour=red", "unknown class setting \"colour\""),
        ("class ABC bam-period=5s", "`bam-period` must be from 100ms to 1s"),
        ("series C50 XYZ 2027-06-18 50 call", "`C50` is already a series"),
        ("series X XYZ 3/19/2027 50 c", "these are the terms of `C50`"),
        ("series X XYZ 19/3/2027 60 call", "is not month/day/year"),
        ("series X XYZ 2026-03-19 60 call", "expected an expiry from 2027-01-04 on"),
        ("member F3", "expected `customer`, `professional`"),
        ("expect z filled", "expected an order named on an earlier line, found `z`"),
        ("expect C50 sbbo 1 2", "expected a strategy"),
        ("day 2027-01-04", "expected a later day"),
    ] {
        let error = format!("{SET_UP}\n{line}\nclose").parse::<Scenario>().unwrap_err();
        assert!(error.line == Some(10) && error.cause.contains(cause), "{line}: {error}");
    }
}

#[test]
fn a_file_with_no_scenario_in_it_is_refused() {
    assert_eq!("\n# nothing\n".parse::<Scenario>().unwrap_err().line, None);
    assert_eq!("\nDear Sir\nI write to say".parse::<Scenario>().unwrap_err().line, Some(2));
}

#[test]
fn an_error_passes_no_control_character_to_the_terminal() {
    let error = format!("{SET_UP}\x1b[2Jopen").parse::<Scenario>().unwrap_err();
    assert!(!error.cause.contains('\x1b'), "{error:?}");
}
