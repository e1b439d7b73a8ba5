//! Market data from the engine to the subscriber, on a fake network and a fake clock.

mod away;
mod books;
mod captures;
mod codec;
mod flow;
mod messages;
mod opra_line;
mod recovery;
mod rig;

#[global_allocator]
static ALLOCATOR: legwork_pin::CountingAllocator = legwork_pin::CountingAllocator;
