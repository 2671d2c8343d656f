//! What a `Session` asks of the allocator.

#![allow(unsafe_code, reason = "an allocator is unsafe to implement")]

use std::{
    alloc::{GlobalAlloc, Layout, System},
    cell::Cell,
    thread,
    time::Duration,
};

use hushwire::{Identity, Options, Session, State, Trust};

thread_local! {
    /// This thread's calls to allocate, and the bytes that it holds.
    static USE: Cell<(usize, isize)> = const { Cell::new((0, 0)) };
}

struct Counting;

// SAFETY: every call goes on to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        USE.set((USE.get().0 + 1, USE.get().1 + layout.size() as isize));
        // SAFETY: the caller's promises are the ones that `System` needs.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        USE.set((USE.get().0, USE.get().1 - layout.size() as isize));
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// Moves bytes both ways until there are none.
fn carry([client, server]: &mut [Session; 2], wire: &mut [u8]) {
    loop {
        let up = client.outgoing_into(wire);
        server.receive(&wire[..up]);
        let down = server.outgoing_into(wire);
        client.receive(&wire[..down]);
        if up + down == 0 {
            return;
        }
    }
}

fn connected(wire: &mut [u8]) -> [Session; 2] {
    let (me, trust, options) = (Identity::generate().unwrap(), Trust::anyone(), Options::new());
    let mut ends = [Session::client, Session::server].map(|make| make(&me, &trust, &options).unwrap());
    carry(&mut ends, wire);
    assert!(ends.iter().all(|end| end.state() == State::Open));
    ends
}

fn echo(ends: &mut [Session; 2], message: &[u8], wire: &mut [u8]) {
    for (from, to) in [(0, 1), (1, 0)] {
        ends[from].send(message).unwrap();
        carry(ends, wire);
        assert!(ends[to].recv().unwrap() == Some(message));
    }
}

#[test]
fn an_idle_session_holds_at_most_8_kib() {
    let (mut wire, message) = (vec![0; 1 << 17], vec![7; 1 << 20]);
    let (fresh, mut used) = (connected(&mut wire), connected(&mut wire));
    echo(&mut used, &message, &mut wire);
    carry(&mut used, &mut wire);
    // Buffers go back after two quiet seconds, which start again with the last acknowledgement.
    for quiet in [50, 2100] {
        thread::sleep(Duration::from_millis(quiet));
        used.iter_mut().for_each(Session::tick);
        carry(&mut used, &mut wire);
    }
    for end in fresh.into_iter().chain(used) {
        let before = USE.get().1;
        drop(end);
        let held = (before - USE.get().1) as usize + size_of::<Session>();
        println!("{held} bytes");
        // The cipher's two contexts are allocated in C, out of this count's sight, and take about 600 bytes each.
        assert!(held + 2 * 640 <= 8 << 10, "{held} bytes");
    }
}

#[test]
fn steady_traffic_allocates_nothing() {
    let mut wire = vec![0; 1 << 17];
    for size in [0, 64, 1500, 16 << 10, 64 << 10, 300_000] {
        let (mut ends, message) = (connected(&mut wire), vec![7; 2 * size + 100]);
        // Acknowledgements get longer as their numbers do, so the buffers are first grown with room to spare.
        (0..20).for_each(|_| echo(&mut ends, &message, &mut wire));
        let before = USE.get().0;
        (0..300).for_each(|_| echo(&mut ends, &message[..size], &mut wire));
        assert_eq!(USE.get().0 - before, 0, "with messages of {size} bytes");
    }
}
