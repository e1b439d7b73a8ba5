//! The judge and the narrator, and files as people save them.

use legwork_sim::Scenario;

use crate::{SET_UP, story};

const MARKET: &str = "q: MMA quote C50 1.00x10 1.10x30
r: MMB quote C55 0.50x10 0.60x10
c: CUST sell 5 C50 @ 1.10
t: F1 buy 20 C50 @ 1.10
v: F2 buy 5 V @ 0.50 no-coa
";

#[test]
fn a_false_expectation_fails_and_says_what_is_so() {
    for (claim, truth) in [
        ("t fills 20@1.11", "t has fills 20@1.10"),
        ("t fills 19@1.10", "t has fills 20@1.10"),
        ("t fills none", "t has fills 20@1.10"),
        ("v leg C50 1@1.00", "v has fills none"),
        ("q.ask rests 30@1.10", "q.ask rests 15@1.10"),
        ("q.ask rests 15@1.11", "q.ask rests 15@1.10"),
        ("q.ask shows 1..14", "q.ask rests 15@1.10"),
        ("q.ask filled", "q.ask rests 15@1.10"),
        ("q.ask attributed", "q.ask rests 15@1.10"),
        ("t cancelled", "t is filled"),
        ("t rejected", "t is filled"),
        ("t refused", "t is filled"),
        ("v auctioning", "v rests 5@0.50"),
        ("v queued", "v rests 5@0.50"),
        ("v routed 5@0.50", "v rests 5@0.50"),
        ("v notice 5", "v has had no auction"),
        ("C50 bbo 1.00x10 -", "C50 has the bbo 1.00x10 1.10x15"),
        ("V sbbo 0.40 0.61", "V has the sbbo 0.40 0.60"),
        ("V halted", "V is open"),
        ("V indicative 0.50 5 5", "V has the indicative none"),
    ] {
        let (outcome, _) = story(&format!("{SET_UP}{MARKET}expect {claim}").parse().unwrap());
        let failures: Vec<_> = outcome.failures.iter().map(|it| (it.line, &*it.message)).collect();
        assert_eq!(failures, [(14, &*format!("`expect {claim}` failed: {truth}"))]);
    }
}

#[test]
fn a_refusal_for_another_reason_or_after_a_fill_is_not_the_one_expected() {
    let lines = "a: F1 buy 1 C50 @ 1.005\nexpect a refused fat-finger\nexpect a refused off-tick
        b: F1 sell 20 C50 @ 1.00 ioc\nexpect b refused\nexpect b cancelled\nroute-reply b 1";
    let (outcome, _) = story(&format!("{SET_UP}{MARKET}{lines}").parse().unwrap());
    assert_eq!(outcome.failures.iter().map(|it| it.line).collect::<Vec<_>>(), [15, 18, 20]);
    assert_eq!(outcome.held, 2);
}

#[test]
fn each_fill_is_told_with_its_tier_and_rule() {
    let (_, story) = story(&format!("{SET_UP}{MARKET}").parse().unwrap());
    for sentence in [
        "t buys 5 C50 at 1.10 from c: Priority Customer [EDGX 21.8(d)(1)]",
        "t buys 15 C50 at 1.10 from q.ask: pro rata [EDGX 21.8(c)]",
        "v rests 5@0.50",
    ] {
        assert!(story.contains(sentence), "{sentence} is not in\n{story}");
    }
}

#[test]
fn a_scenario_means_the_same_however_it_was_typed_and_saved() {
    let plain = format!(
        "{SET_UP}{MARKET}wait 0.1s\nexpect t fills 20@1.10\nexpect C50 bbo 1.00x10 1.10x15\n"
    );
    let decimal_commas = plain.replace("0.", "0,").replace("1.", "1,");
    let spellings = [
        plain.replace('\n', "\r\n"),
        plain.replace('\n', "\r"),
        plain.replace(' ', "\t"),
        decimal_commas.replace(' ', ";").replace('\n', ";;\n"),
        plain.replace(' ', "\u{a0} ").replace(" -1", " \u{2212}1"),
        plain.replace("@ ", "@ $").replace(" 50 call", " $50.00 C").replace("=0", "=$0"),
        plain.replace(" @ ", "@").replace(": ", ":").replace('=', " = ").replace("x1", " x 1"),
        plain.to_uppercase(),
        plain.to_lowercase(),
        plain.replace("F1 buy 20 C50", "f1 Buy 20 c50").replace("expect t", "Expect T"),
        plain.replace("2027-03-19", "3/19/2027"),
        plain.replace("2027-03-19", "Mar 19, 2027"),
        format!("\u{feff}Customer priority: a test\n\n{}", plain.replace('\n', "\n \n")),
    ];
    let utf16 = format!("\u{feff}{plain}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in spellings.map(String::into_bytes).into_iter().chain([utf16]) {
        let text = legwork_text::decode(&bytes).unwrap();
        let scenario = text.parse::<Scenario>().unwrap_or_else(|error| panic!("{error}\n{text}"));
        let (outcome, story) = story(&scenario);
        assert_eq!((outcome.held, outcome.failures.len()), (2, 0), "{story}");
    }
}
