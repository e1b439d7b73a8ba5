//! The figures as a table for a person.

use legwork_bench::wire::Figures;

pub(super) fn heading(rounds: u16) -> String {
    format!(
        "Microseconds from when a message was due, over {rounds} pairs of rounds.\n\n\
         {:27}{:^27}{:^18}{:^18}{:>14}\n\
         conns  offered/s    acked/s      p50      p99    p99.9      p50      p99      p50      p99    p50    p99",
        "", "    order to ack", "    order to feed", "    bare echo", "ack / echo"
    )
}

pub(super) fn row(f: &Figures) -> String {
    let mut row =
        format!("{:5} {:10} {:10}", f.connections, f.offered_per_second, f.acks_per_second);
    let acks = [f.ack_p50_ns, f.ack_p99_ns, f.ack_p999_ns];
    for ns in acks.into_iter().chain([f.feed_p50_ns, f.feed_p99_ns, f.echo_p50_ns, f.echo_p99_ns]) {
        row += &format!(" {:8.1}", ns as f64 / 1e3);
    }
    row += &format!(" {:6.2} {:6.2}", f.p50_ratio, f.p99_ratio);
    if f.is_saturated() {
        row += "  saturated";
    }
    if f.feed_missed > 0 {
        row += &format!("  ({} orders not seen on the feed)", f.feed_missed);
    }
    row
}
