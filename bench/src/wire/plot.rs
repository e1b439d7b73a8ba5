//! Latency by percentile, as SVG.

use anyhow::Result;
use hdrhistogram::Histogram;
use plotters::prelude::*;

use super::Tally;

/// The x axis counts nines: 1 is the 90th percentile, 2 the 99th.
const NINES: f64 = 4.0;

fn curve(histogram: &Histogram<u64>) -> impl Iterator<Item = (f64, f64)> {
    (1..=200).map(move |step| {
        let nines = NINES * f64::from(step) / 200.0;
        let latency_ns = histogram.value_at_quantile(1.0 - 0.1_f64.powf(nines));
        (nines, latency_ns.max(1) as f64 / 1e3)
    })
}

/// Draws order to acknowledgment, order to feed and the echo, up to the 99.99th percentile.
pub fn plot_percentiles(tally: &Tally) -> Result<String> {
    let mut lines = vec![
        ("order to acknowledgment", &tally.ack, RGBColor(0, 114, 178)),
        ("order to feed", &tally.feed, RGBColor(213, 94, 0)),
        ("bare TCP echo", &tally.echo, RGBColor(110, 110, 110)),
    ];
    lines.retain(|(_, histogram, _)| !histogram.is_empty());
    let latencies = || lines.iter().flat_map(|(_, histogram, _)| curve(histogram)).map(|at| at.1);
    let (low, high) = (latencies().fold(f64::MAX, f64::min), latencies().fold(0.0, f64::max));
    let title =
        format!("{} messages/s on {} connection(s)", tally.load.rate, tally.load.connections);
    let mut svg = String::new();
    let area = SVGBackend::with_string(&mut svg, (800, 440)).into_drawing_area();
    area.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&area)
        .caption(title, ("sans-serif", 20))
        .margin(24)
        .x_label_area_size(44)
        .y_label_area_size(64)
        .build_cartesian_2d(0.0..NINES, (low * 0.8..high * 1.25).log_scale())?;
    chart
        .configure_mesh()
        .label_style(("sans-serif", 15))
        .x_labels(5)
        .x_max_light_lines(0)
        .x_label_formatter(&|&nines| {
            let places = (nines - 2.0).max(0.0) as usize;
            format!("{:.places$}%", 100.0 - 100.0 * 0.1_f64.powf(nines))
        })
        .y_label_formatter(&|latency_us| format!("{latency_us:.0}"))
        .x_desc("percentile")
        .y_desc("microseconds")
        .draw()?;
    for &(name, histogram, colour) in &lines {
        let style = colour.stroke_width(2);
        let drawn = chart.draw_series(LineSeries::new(curve(histogram), style))?;
        drawn.label(name).legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], style));
    }
    chart
        .configure_series_labels()
        .position(SeriesLabelPosition::UpperLeft)
        .label_font(("sans-serif", 15))
        .background_style(WHITE)
        .draw()?;
    area.present()?;
    drop(chart);
    drop(area);
    Ok(svg)
}
