//! A scenario's orders as BOE messages. An order's ClOrdID is its key.

use legwork_core::{
    Adjust, Cross, CrossMode, Efid, Handling, MassCancel, Modify, Mtp, MtpAction, MtpLevel,
    NewOrder, OrderId, PortId, PortKind, Qty, RiskOwner, RiskReset, Sender, Side, TimeInForce,
};
use legwork_feed::cboe::Symbol;
use legwork_net::boe::code::{
    self, Attribution, AutoMatch, DisplayIndicator, ExecInst, Flag, OpenClose, OrdType,
    PostingInstruction, Switch,
};
use legwork_net::boe::{self, Fields, Text};
use legwork_sim::{Member, Quote, Strategy};

pub(super) fn order(order: &NewOrder, symbol: Symbol, auction: Option<u64>) -> boe::NewOrder {
    let request = boe::NewOrder::new(order.id, order.side.into(), order.qty.0, symbol)
        .capacity(order.sender.capacity.into())
        .routing(&routing(order));
    let request = match order.limit {
        Some(limit) => request.limit(limit),
        None => request.market(),
    };
    order.stop.into_iter().fold(request, boe::NewOrder::stop).with(|fields| {
        shared_fields(order, fields);
        (fields.time_in_force, fields.expire_time) = match order.tif {
            TimeInForce::Ioc => (Some(code::TimeInForce::IOC), None),
            TimeInForce::Fok => (Some(code::TimeInForce::FOK), None),
            TimeInForce::Gtc => (Some(code::TimeInForce::GTC), None),
            TimeInForce::Gtd(time) => (Some(code::TimeInForce::GTD), Some(time.0)),
            TimeInForce::AtOpen => (Some(code::TimeInForce::AT_THE_OPEN), None),
            _ => (None, None),
        };
        fields.display_indicator = Some(match order.adjust {
            Adjust::Multiple => DisplayIndicator::MULTIPLE_PRICE_ADJUST,
            Adjust::Never => DisplayIndicator::CANCEL_BACK,
            _ => DisplayIndicator::PRICE_ADJUST,
        });
        fields.max_floor = order.reserve.map(|reserve| reserve.show.0);
        fields.display_range = order.reserve.map(|reserve| reserve.range.0);
        fields.min_qty = order.min_qty.map(|qty| qty.0);
        fields.custom_group_id = order.group.map(|group| group.0);
        (fields.drill_thru_protection, fields.auction_id) = (order.drill_through, auction);
    })
}

fn routing(order: &NewOrder) -> String {
    let handling = match order.handling {
        Handling::PostOnly => "P",
        Handling::Route => "R",
        Handling::ComplexOnly => "D",
        _ => "B",
    };
    format!("{handling}{}", order.expose.map_or("", |exposed| if exposed { "S" } else { "L" }))
}

/// What an order and a cross both carry.
fn shared_fields(order: &NewOrder, fields: &mut Fields) {
    fields.exec_inst = order.iso.then_some(ExecInst::ISO);
    fields.prevent_match = order.mtp.map(prevent_match);
    fields.attributed_quote = order.attribution.efid.then_some(Attribution::EFID);
}

pub(super) fn prevent_match(mtp: Mtp) -> Text<3> {
    let action = match mtp.action {
        MtpAction::CancelNewest => b'N',
        MtpAction::CancelOldest => b'O',
        MtpAction::CancelBoth => b'B',
        MtpAction::CancelSmallest => b'S',
        MtpAction::Decrement => b'D',
        _ => b'd',
    };
    let level = if mtp.level == MtpLevel::Firm { b'F' } else { b'M' };
    Text::from_bytes(&[action, level, mtp.group.unwrap_or(0)])
}

pub(super) fn modify(modify: &Modify) -> boe::ModifyOrder {
    let limit = modify.limit.unwrap_or_default();
    let mut request = boe::ModifyOrder::new(modify.order, modify.order, modify.qty.0, limit);
    request.fields.ord_type = modify.limit.is_none().then_some(OrdType::MARKET);
    (request.fields.stop_px, request.fields.max_floor) = (modify.stop, modify.show.map(|it| it.0));
    request.fields.cancel_orig_on_reject = modify.cancel_on_reject.then_some(Flag::YES);
    request
}

pub(super) fn quote(quote: &Quote, sender: Sender) -> boe::QuoteUpdate {
    let mut request = boe::QuoteUpdate::new(quote.keys[Side::Buy].0);
    request.capacity = sender.capacity.into();
    request.custom_group_id = quote.group.map_or(0, |group| group.0);
    request.posting = match (quote.post_only, quote.adjust) {
        (true, Adjust::Never) => PostingInstruction::POST_ONLY_NO_SLIDE,
        (true, _) => PostingInstruction::POST_ONLY,
        (false, Adjust::Never) => PostingInstruction::BOOK_ONLY_NO_SLIDE,
        (false, _) => PostingInstruction::BOOK_ONLY,
    };
    Side::BOTH.into_iter().fold(request, |request, side| match quote.levels[side] {
        Some((price, qty)) => request.quote(quote.series.symbol(), side.into(), qty.0, price),
        None => request,
    })
}

pub(super) fn cross(cross: &Cross, last_priority: bool, symbol: Symbol) -> boe::NewOrderCross {
    let NewOrder { id, sender, side, qty, limit, .. } = cross.agency;
    let mut request =
        boe::NewOrderCross::new(id, side.into(), qty.0, symbol, limit.unwrap_or_default());
    let party = |id: OrderId, sender: Sender, side: Side, qty: Qty| boe::Party {
        side: side.into(),
        qty: qty.0,
        cl_ord_id: Text::truncated(id),
        capacity: sender.capacity.into(),
        open_close: OpenClose::OPEN,
        ..boe::Party::default()
    };
    let contras = cross.contras.iter().map(|it| party(it.id, it.sender, side.opposite(), it.qty));
    request.parties = [party(id, sender, side, qty)].into_iter().chain(contras).collect();
    let fields = &mut request.fields;
    shared_fields(&cross.agency, fields);
    fields.last_priority = last_priority.then_some(Switch::ON);
    if let CrossMode::AutoMatch(limit) = cross.mode {
        fields.auto_match = Some(limit.map_or(AutoMatch::MARKET, |_| AutoMatch::LIMIT));
        fields.auto_match_price = limit;
    }
    request
}

/// `None` if it has more legs than BOE carries.
pub(super) fn strategy(strategy: &Strategy) -> Option<boe::NewComplexInstrument> {
    let request = boe::NewComplexInstrument::new("strategy");
    (strategy.legs.len() <= request.legs.capacity()).then(|| {
        strategy.legs.iter().fold(request, |request, &(series, ratio)| {
            let side = if ratio > 0 { code::Side::BUY } else { code::Side::SELL };
            request.leg(side, ratio.unsigned_abs(), series.symbol())
        })
    })
}

pub(super) fn purge(purge: &MassCancel, efid: Efid) -> boe::PurgeOrders {
    let lockout = if purge.lockout { b'L' } else { b'N' };
    let kinds = match (purge.simple, purge.complex) {
        (true, true) => b'B',
        (true, false) => b'S',
        (false, _) => b'C',
    };
    let persistent = if purge.persistent { b'C' } else { b'P' };
    let custom_group_ids = purge.groups.iter().map(|group| group.0).collect();
    let mut request = boe::PurgeOrders { custom_group_ids, ..<_>::default() };
    request.fields.mass_cancel_inst =
        Some(Text::from_bytes(&[b'F', b'M', lockout, kinds, persistent]));
    request.fields.clearing_firm = Some(Text::truncated(efid));
    request.fields.risk_root = purge.underlying.map(Text::truncated);
    request
}

/// The request, with the port that it goes through.
pub(super) fn reset(what: RiskReset, member: &Member) -> (PortId, boe::ResetRisk) {
    let (owner, level, root, group) = match what {
        RiskReset::Underlying(owner, root) => (Some(owner), "S", Some(root), 0),
        RiskReset::Group(owner, group) => (Some(owner), "C", None, group.0),
        RiskReset::Across(RiskOwner::Firm(_)) => (None, "G", None, 0),
        RiskReset::Across(owner) => (Some(owner), "F", None, 0),
        _ => (None, "", None, 0),
    };
    let request = boe::ResetRisk {
        risk_status_id: Text::truncated("reset"),
        risk_reset: Text::truncated(level),
        clearing_firm: Text::truncated(member.efid()),
        risk_root: root.map(Text::truncated).unwrap_or_default(),
        custom_group_id: group,
    };
    match owner {
        Some(RiskOwner::Port(port)) => (port, request),
        _ => (member.port(PortKind::Order), request),
    }
}
