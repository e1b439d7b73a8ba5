//! Runs a check on many seeded scripts, and cuts a failing one down to the commands that matter.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::fmt::Write;
use std::ops::Range;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use legwork_core::*;

/// One command and its time.
pub type Step = (Time, Command);

/// An engine that is quick to make and to copy.
pub fn small_engine() -> Engine {
    let mut limits = Limits::default();
    limits.orders = 8_192;
    Engine::new(1, limits)
}

/// `0..quick`, unless `LEGWORK_SEEDS` gives a count or `LEGWORK_SEED` a single seed.
pub fn seeds(quick: u64) -> Range<u64> {
    let number = |name| std::env::var(name).ok().map(|text| text.parse::<u64>().expect(name));
    match (number("LEGWORK_SEED"), number("LEGWORK_SEEDS")) {
        (Some(first), count) => first..first + count.unwrap_or(1),
        (None, count) => 0..count.unwrap_or(quick),
    }
}

/// Fails with a short script for each line at which `check` panics.
pub fn check_seeds(quick: u64, script: impl Fn(u64) -> Vec<Step>, check: impl Fn(&[Step])) {
    let mut reports = BTreeMap::new();
    for seed in seeds(quick) {
        let steps = script(seed);
        let Err(Failure { place, .. }) = attempt(|| check(&steps)) else { continue };
        reports.entry(place.clone()).or_insert_with(|| {
            let fails =
                |steps: &[Step]| attempt(|| check(steps)).is_err_and(|it| it.place == place);
            let steps = shrink(simplify(shrink(steps, fails), fails), fails);
            let text = attempt(|| check(&steps)).expect_err("a script replays").text;
            format!("{}{place}: {text}\nReplay it with LEGWORK_SEED={seed}\n\n", story(&steps))
        });
    }
    assert!(reports.is_empty(), "{}", reports.into_values().collect::<String>());
}

/// A caught panic.
#[derive(Debug, Default)]
pub struct Failure {
    place: String,
    text: String,
}

thread_local! {
    static CATCHING: Cell<bool> = const { Cell::new(false) };
    static CAUGHT: RefCell<Failure> = RefCell::default();
}

/// Runs `work`, and gives back its panic without printing it.
pub fn attempt<T>(work: impl FnOnce() -> T) -> Result<T, Failure> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !CATCHING.get() {
                return usual(info);
            }
            let place = info.location().map(ToString::to_string).unwrap_or_default();
            CAUGHT.set(Failure { place, text: info.payload_as_str().unwrap_or_default().into() });
        }));
    });
    let outer = CATCHING.replace(true);
    let result = panic::catch_unwind(AssertUnwindSafe(work));
    CATCHING.set(outer);
    result.map_err(|_| CAUGHT.take())
}

/// Drops ever smaller runs of steps, from the end, for as long as the rest still fails.
fn shrink<T: Clone>(mut steps: Vec<T>, fails: impl Fn(&[T]) -> bool) -> Vec<T> {
    let mut run = steps.len().div_ceil(2).max(1);
    loop {
        let before = steps.len();
        let mut end = before;
        while end > 0 {
            let start = end.saturating_sub(run);
            let rest = [&steps[..start], &steps[end..]].concat();
            if fails(&rest) {
                steps = rest;
            }
            end = start;
        }
        if run == 1 && steps.len() == before {
            return steps;
        }
        run = run.div_ceil(2);
    }
}

/// Takes quote entries and instructions away, for as long as the script still fails.
fn simplify(mut steps: Vec<Step>, fails: impl Fn(&[Step]) -> bool) -> Vec<Step> {
    let plainer: [fn(&mut NewOrder); _] = [
        |order| order.tif = TimeInForce::Day,
        |order| order.handling = Handling::BookOnly,
        |order| order.adjust = Adjust::Single,
        |order| order.expose = None,
        |order| order.reserve = None,
        |order| order.stop = None,
        |order| order.mtp = None,
        |order| (order.min_qty, order.drill_through, order.iso) = (None, None, false),
        |order| (order.group, order.on_halt, order.attribution) = Default::default(),
    ];
    for place in 0..steps.len() {
        for part in (0..20).rev() {
            let mut changed = steps.clone();
            match &mut changed[place].1 {
                Command::New(order) if part < plainer.len() => plainer[part](order),
                Command::Quote(update) => _ = update.entries.pop_at(part),
                _ => {}
            }
            if changed != steps && fails(&changed) {
                steps = changed;
            }
        }
    }
    steps
}

/// Each command with the events that it caused.
fn story(steps: &[Step]) -> String {
    let mut engine = small_engine();
    let mut text = String::new();
    let start = steps.first().map_or(0, |step| step.0.0);
    for (time, command) in steps {
        let micros = time.0.saturating_sub(start) / 1_000;
        writeln!(text, "at {micros} us: {}", spell(command)).unwrap();
        for event in attempt(|| engine.apply(*time, command).to_vec()).unwrap_or_default() {
            writeln!(text, "    {}", brief(&event)).unwrap();
        }
    }
    text
}

/// A class's settings are given only where they differ from the defaults.
fn spell(command: &Command) -> String {
    let Command::SetClass { root, settings } = command else { return brief(command) };
    let defaults = BTreeMap::from(ClassSettings::default());
    let mut pairs = BTreeMap::from((**settings).clone());
    pairs.retain(|key, value| defaults[key] != *value);
    format!("SetClass {root} {pairs:?}")
}

/// A value's debug form without the fields that are absent or off.
fn brief(value: &impl std::fmt::Debug) -> String {
    let text = format!("{value:?}")
        .replace("attribution: Attribution { efid: false, client: None }, ", "");
    let said = |field: &&str| !field.ends_with(": None") && !field.ends_with(": false");
    text.split(", ").filter(said).collect::<Vec<_>>().join(", ")
}

#[test]
fn shrinking_keeps_only_the_steps_that_matter() {
    let fails = |steps: &[u32]| [17, 400, 401].iter().all(|step| steps.contains(step));
    assert_eq!(shrink((0..1_000).collect(), fails), [17, 400, 401]);
}
