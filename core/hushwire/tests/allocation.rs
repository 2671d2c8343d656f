//! What a `Session` asks of the allocator.

#![allow(unsafe_code, reason = "an allocator is unsafe to implement")]

use std::{
    alloc::{GlobalAlloc, Layout, System},
    cell::Cell,
    thread,
    time::Duration,
};

use hushwire::{Access, Identity, Options, Session, State, Team, Trust};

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

#[test]
fn detached_channels_allocate_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let ends = [1, 2].map(|seed| Identity::from_seed(&[seed; 32]).unwrap());
    let team = Team::create(folder.path().join("team"), &Identity::generate().unwrap(), "owner").unwrap();
    team.define("radio").unwrap();
    for (name, end) in ["near", "far"].into_iter().zip(&ends) {
        team.add(name, end.public_key()).and_then(|()| team.grant(name, "radio", Access::Both)).unwrap();
    }
    let (mut wire, mut message) = (vec![0; 1 << 17], vec![7; 1000]);
    for trust in [Trust::anyone(), Trust::from(&team)] {
        let options = Options::new();
        let mut ends = [Session::client(&ends[0], &trust, &options), Session::server(&ends[1], &trust, &options)]
            .map(Result::unwrap);
        carry(&mut ends, &mut wire);
        let (sealer, opener) = (ends[0].sealer("radio").unwrap(), ends[1].opener("radio").unwrap());
        let before = USE.get().0;
        // The pauses let the team's file be looked at.
        for pause in [0, 110, 0] {
            thread::sleep(Duration::from_millis(pause));
            let len = sealer.seal_into(&message, &mut wire).unwrap();
            assert_eq!(opener.open_into(&wire[..len], &mut message).unwrap(), 1000);
        }
        assert_eq!(USE.get().0 - before, 0);
    }
}
