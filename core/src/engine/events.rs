//! The events of one command.

use std::ops::{Deref, DerefMut};

use crate::{Event, Reason};

/// A list that is emptied in one step. Only two rare kinds of event own memory, so the others
/// are written over without being dropped.
pub(crate) struct Events {
    places: Vec<Event>,
    len: usize,
    owns_memory: bool,
}

const BLANK: Event = Event::Refused(Reason::Closed);

impl Events {
    pub fn with_capacity(capacity: usize) -> Self {
        Self { places: vec![BLANK; capacity], len: 0, owns_memory: false }
    }

    #[inline(always)]
    pub fn push(&mut self, event: Event) {
        self.owns_memory |= matches!(event, Event::StrategyListed(_) | Event::Amended(_));
        let len = self.len;
        self.len = len + 1;
        let place = if len < self.places.len() { &mut self.places[len] } else { self.grow() };
        std::mem::forget(std::mem::replace(place, event));
    }

    #[cold]
    fn grow(&mut self) -> &mut Event {
        self.places.push_mut(BLANK)
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        if self.owns_memory {
            self.release();
        }
        self.len = 0;
    }

    #[cold]
    fn release(&mut self) {
        self.fill(BLANK);
        self.owns_memory = false;
    }
}

impl Deref for Events {
    type Target = [Event];
    #[inline(always)]
    fn deref(&self) -> &[Event] {
        &self.places[..self.len]
    }
}

impl DerefMut for Events {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [Event] {
        &mut self.places[..self.len]
    }
}
