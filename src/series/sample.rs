//! The series of a venue whose config names no list.

use jiff::ToSpan;
use jiff::civil::{Date, Weekday};
use legwork_core::{Contract, Price, Right, Root};

use crate::day::{engine_date, is_holiday};

/// In dollars. The first makes the first series a 50 call.
const STRIKES: [i64; 5] = [50, 55, 45, 60, 40];

/// Calls and puts around 50 for the monthly expiries of the three months after `today`'s.
pub(crate) fn sample_chain(root: Root, today: Date) -> impl Iterator<Item = Contract> {
    let months = (1..=3).map(move |ahead| today.first_of_month().saturating_add(ahead.months()));
    let fridays = months.filter_map(|month| month.nth_weekday_of_month(3, Weekday::Friday).ok());
    let expiries = fridays
        .map(|friday| if is_holiday(friday) { friday.saturating_sub(1.day()) } else { friday });
    expiries.map(engine_date).flat_map(move |expiry| {
        STRIKES.into_iter().flat_map(move |dollars| {
            [Right::Call, Right::Put].map(|right| Contract {
                root,
                expiry,
                strike: Price::cents(dollars * 100),
                right,
            })
        })
    })
}
