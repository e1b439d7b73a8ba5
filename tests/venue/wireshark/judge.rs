//! Runs a dissector, and compares each field that it shows with ours.

use std::collections::BTreeMap;
use std::fs::{self, Permissions};
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;

use legwork_feed::Feed;

use super::capture::Capture;
use super::protocol::{Meant, Protocol};
use crate::harness::text;

const NOBODY: u32 = 65_534;

/// Our name for a field, and words of which the dissectors' label for it has one.
const LABELS: &str = "\
offset:Time Offset;seconds:Time;symbol:Symbol,Complex Instrument Id;osi:Osi Symbol;underlying:Underlying;\
ratio:Ratio;status:Status;order:Order Id;side:Side;qty:Quantity,Contracts,Qty,Shares;price:Price,Px;\
participant:Participant;customer:Customer Indicator;client:Client Id;execution:Execution Id;\
condition:Condition;remaining:Remaining;auction:Auction Id;kind:Type;end_offset:Auction End;\
reference_price:Reference Price;buy_qty:Buy;sell_qty:Sell;indicative_price:Indicative;\
auction_only_price:Auction Only;composite_bid:Market Bid;composite_offer:Market Offer;\
customer_qty:Customer Quantity;volume:Volume;sequence:Sequence;orders:Order Count;instruments:Instrument Count;\
letter:Message Type;root:Security Symbol;month:Month;day:Day;year:Year;scale:Denominator;strike:Strike Price;\
bid:Bid Price;bid_size:Bid Size;offer:Offer Price;offer_size:Offer Size;\
time:Time;cl_ord_id:Cl Ord Id;order_id:Order Id;cross_id:Cross Id;auction_id:Auction Id;reason:Reason;\
text:Text;last_received:Last Received;unit:Unit Number;number:Sequence Number;quote_update_id:Quote Update Id;\
result:Quote Result,Reset Result;liquidity:Base Liquidity;sub_liquidity:Liquidity Indicator;\
leaves_qty:Leaves Qty;working_price:Working Price;exec_id:Exec;clearing_firm:Clearing Firm;\
clearing_account:Clearing Account;contra_trader:Contra Trader;contra_capacity:Contra Capacity;\
fee_code:Fee Code;marketing_fee_code:Marketing;corrected_price:Corrected;orig_time:Orig Time;\
risk_status_id:Risk Status Id;mass_cancel_id:Mass Cancel Id;cancelled:Cancelled Order Count";

/// The letters behind our names for coded values.
const LETTERS: &str = "Buy:B;Sell:S;true:C;false:N;Halted:H;Queuing:Q;Trading:T;Electronic:I;Sweep:S;\
Opening:O;Reopening:H;Auction:a;AuctionSweep:b;Cross:c;Complex:f;Legged:j;Break:X;Bam:B;Sum:T;Coa:C;\
Accepted:A";

fn look_up<'a>(table: &'a str, name: &str) -> Option<&'a str> {
    table.split(';').find_map(|row| row.strip_prefix(name)?.strip_prefix(':'))
}

pub struct Judge {
    folder: PathBuf,
}

type Shown<'a> = Vec<(&'a str, &'a str)>;

impl Judge {
    pub fn find() -> Option<Self> {
        let folder = std::env::var_os("LEGWORK_DISSECTORS");
        if folder.is_none() {
            // Not `eprintln!`, which the test harness hides when a test passes.
            _ = writeln!(
                std::io::stderr(),
                "LEGWORK_DISSECTORS is not set, so no dissector is run"
            );
        }
        Some(Self { folder: folder?.into() })
    }

    /// Fails unless every message is shown whole and right. Returns the count of each type.
    #[track_caller]
    pub fn read(&self, capture: &Capture) -> BTreeMap<String, usize> {
        let (protocol, output) = (capture.protocol, self.dissect(capture));
        let (meant, shown) = (capture.read().1, messages(&output));
        let is_fault = |line: &&str| line.contains("Malformed") || line.contains("Lua Error");
        let mut faults: Vec<_> = output.lines().filter(is_fault).map(String::from).collect();
        faults.extend(
            (meant.len() != shown.len())
                .then(|| format!("{} messages, {} shown", meant.len(), shown.len())),
        );
        let mut counts = BTreeMap::new();
        for (meant, shown) in meant.into_iter().zip(&shown) {
            faults.extend(compare(protocol, &meant, shown).err());
            *counts.entry(meant.kind).or_default() += 1;
        }
        faults.sort();
        faults.dedup();
        assert!(faults.is_empty(), "{protocol:?}:\n{}", faults[..faults.len().min(20)].join("\n"));
        println!(
            "{protocol:?}: {} packets, {} messages: {counts:?}",
            capture.frames.len(),
            shown.len()
        );
        counts
    }

    fn dissect(&self, capture: &Capture) -> String {
        let (dir, name) = (tempfile::tempdir().unwrap(), capture.protocol.dissector());
        fs::set_permissions(dir.path(), Permissions::from_mode(0o755)).unwrap();
        capture.write(&dir.path().join("capture.pcap"));
        let file = format!("{name}_Dissector.lua");
        let places = ["", "Cboe", "Siac"].map(|place| self.folder.join(place).join(&file));
        let source =
            places.iter().find(|path| path.exists()).unwrap_or_else(|| panic!("no {file}"));
        fs::write(dir.path().join("dissector.lua"), fs::read(source).unwrap()).unwrap();
        let mut tshark = Command::new("tshark");
        tshark.current_dir(dir.path()).env("HOME", dir.path()).env("TZ", "UTC");
        tshark.args(["-n", "-V", "-r", "capture.pcap", "-X", "lua_script:dissector.lua"]);
        tshark.args(["-o", "udp.try_heuristic_first:TRUE", "-o", "tcp.try_heuristic_first:TRUE"]);
        // SAFETY: `geteuid` takes nothing and cannot fail.
        if unsafe { libc::geteuid() } == 0 {
            // Wireshark runs no Lua for root.
            tshark.uid(NOBODY).gid(NOBODY);
        }
        let output = tshark.output().expect("tshark is not installed");
        assert!(output.status.success(), "{}", text(&output.stderr));
        text(&output.stdout)
    }
}

/// The labels and values of each message.
fn messages(output: &str) -> Vec<Shown<'_>> {
    let mut messages: Vec<Shown> = Vec::new();
    let mut is_inside = false;
    for line in output.lines() {
        let (label, value) = line.trim_start().split_once(':').unwrap_or((line.trim(), ""));
        if label == "Message Header" {
            messages.push(Vec::new());
        }
        is_inside = label == "Message Header" || is_inside && line.starts_with(' ');
        if let Some(message) = messages.last_mut().filter(|_| is_inside && !label.starts_with('['))
        {
            message.push((label, value.trim()));
        }
    }
    messages
}

/// Each `name: value` of a `Debug` form, without those that hold further fields.
fn fields(debug: &str) -> Vec<(&str, &str)> {
    let mut fields = Vec::new();
    // BOE's optional fields come last, as does a login's choice of them, and the dissector cannot
    // read them.
    let mut rest = debug.split(" fields: {").next().unwrap().split(" params: ").next().unwrap();
    while let Some((before, after)) = rest.split_once(": ") {
        let name = before.rsplit(' ').next().unwrap();
        let (value, after) = match after.strip_prefix('"') {
            Some(quoted) => quoted.split_once('"').unwrap(),
            None => after.split_at(after.find([',', '{', '}', '[']).unwrap_or(after.len())),
        };
        if !after.starts_with(['{', '[']) {
            fields.push((name, value.trim()));
        }
        rest = after;
    }
    fields
}

/// Where a dissector is at odds with the specification's table, and so from which field on it
/// cannot judge. An empty name is the first field.
fn blind_from(protocol: Protocol, kind: &str) -> Option<&'static str> {
    match (protocol, kind) {
        // It has no Order Execution, not even for Cboe's own capture of one.
        (Protocol::Boe, "2C") => Some(""),
        // It gives Symbol six bytes for eight, and leaves ClOrdID out.
        (Protocol::Boe, "4D") => Some("revised_legs"),
        (Protocol::Boe, "4E") => Some("cl_ord_id"),
        // It stops at the optional fields, which come before the parties.
        (Protocol::Boe, "43" | "46") => Some("cl_ord_id"),

        // They take Symbol Mapping for 0x2F, as one list in the specification misprints it.
        (Protocol::Feed(Feed::ComplexTop) | Protocol::Spin(Feed::ComplexTop), "2E") => Some(""),
        // It has no Add Order Expanded, which alone can mark a Priority Customer.
        (Protocol::Spin(Feed::ComplexPitch), "2F") => Some(""),
        _ => None,
    }
}

fn compare(protocol: Protocol, meant: &Meant, shown: &Shown) -> Result<(), String> {
    let blind = blind_from(protocol, &meant.kind);
    let is_seen = |(name, _): &(&str, &str)| blind.is_none_or(|it| !it.is_empty() && it != *name);
    // The dissectors number the bits of a flag byte from the wrong end.
    let fields = fields(&meant.fields).into_iter().take_while(is_seen).filter(|it| it.0 != "flags");
    let mut lines = shown
        .iter()
        .filter(|(label, _)| *label != "Message Type" && !label.starts_with("Number Of"));
    // A header is not compared, and BOE's has a sequence number of its own.
    lines.by_ref().take(if protocol == Protocol::Boe { 5 } else { 0 }).for_each(drop);
    for (name, ours) in fields {
        let words = look_up(LABELS, name).unwrap_or_else(|| panic!("no label for {name}"));
        let is_its = |(label, value): &&(&str, &str)| {
            let is_heading =
                value.is_empty() && (label.ends_with("Message") || label.ends_with("Group"));
            !is_heading && words.split(',').any(|word| label.contains(word))
        };
        let found = lines.find(is_its);
        if !found.is_some_and(|(_, theirs)| is_same(protocol, name, ours, theirs)) {
            return Err(format!("{} {name} is {ours:?}, and is shown as {found:?}", meant.kind));
        }
    }
    Ok(())
}

fn is_same(protocol: Protocol, name: &str, ours: &str, theirs: &str) -> bool {
    if let (true, Ok(price), Ok(shown)) =
        (ours.contains('.'), ours.parse::<f64>(), theirs.parse::<f64>())
    {
        let (raw, is_unsigned) =
            ((price * 1e4).round(), protocol.dissector().contains("ComplexTop"));
        // Some prices are shown without their point. Complex TOP's are signed, and shown unsigned.
        let wrapped = [((raw / 100.0) + 65_536.0) / 100.0, 1.844674407371e15];
        return shown == price
            || shown == raw
            || is_unsigned && price < 0.0 && wrapped.contains(&shown);
    }
    // A coded value is shown as its meaning, with the code in brackets.
    let code =
        theirs.strip_suffix(')').and_then(|it| it.rsplit_once('(')).map_or(theirs, |it| it.1);
    // A NUL ends what they show.
    let code = if theirs == "Unknown(" { "\0" } else { code };
    match code.as_bytes() {
        _ if ours == theirs || ours == code || look_up(LETTERS, ours) == Some(code) => true,
        [0] if ours.is_empty() => true,
        &[letter] if protocol == Protocol::Boe => {
            boe_meanings(letter).iter().any(|it| it.split(',').next() == Some(ours))
        }
        &[letter] => ours == letter.to_string(),
        [] => name == "condition" && ours == "0" || ours == "' '",
        // The dissectors cut an OSI symbol at its first space.
        _ => name == "osi" && ours.split(' ').next() == Some(theirs),
    }
}

fn boe_meanings(letter: u8) -> Vec<String> {
    use legwork_net::boe::code::*;
    macro_rules! meanings {
        ($($code:ident)*) => { vec![$($code(letter).to_string()),*] };
    }
    meanings!(Reason QuoteReason RestatementReason LogoutReason LoginStatus QuoteResult ResetResult
        Side Capacity Liquidity SubLiquidity)
}
