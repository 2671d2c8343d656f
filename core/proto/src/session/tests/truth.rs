//! What each end is told of a channel when things go wrong: no loss passes for a success, nor a success for a loss.

use EventKind::*;

use super::{
    key_file::KeyFile,
    reconnect::{manual, send, texts},
    site::{Listener, Site},
    *,
};

fn whole() -> ChannelOptions {
    ChannelOptions::new().whole(true)
}

fn accept(site: &mut Site) -> ChannelId {
    site.wait(SECOND);
    ready(site.server().accept_channel()).unwrap()
}

fn restart(site: &mut Site) {
    site.wait(SECOND);
    site.replace(Some(Listener::new(2, 3, &Options::new())));
}

#[test]
fn a_handler_that_fails_leaves_the_channel_to_the_next() {
    let mut site = Site::connected(&manual());
    let logs = ready(site.client.open_channel("logs", ChannelOptions::new()));
    send(&mut site.client, logs, &["1", "2", "3"]);
    let theirs = accept(&mut site);
    ready(site.server().recv(theirs));
    site.server().confirm(theirs).unwrap();
    ready(site.server().recv(theirs));
    site.server().release_failed(theirs, "the program failed").unwrap();
    site.wait(SECOND / 2);
    let now = site.now;
    site.server().leave(now, 1, "the program failed", Duration::ZERO).unwrap();
    site.wait(SECOND);

    send(&mut site.client, logs, &["4"]);
    let theirs = accept(&mut site);
    assert_eq!(texts(site.server(), theirs), ["2", "3", "4"]);
}

#[test]
fn a_handler_that_gives_up_on_a_channel_and_stays_ends_it() {
    let mut site = Site::connected(&manual());
    let logs = ready(site.client.open_channel("logs", ChannelOptions::new()));
    send(&mut site.client, logs, &["1"]);
    let theirs = accept(&mut site);
    site.server().release_failed(theirs, "the program failed").unwrap();
    site.wait(3 * SECOND);
    let error = failure(site.client.send(logs, b""));
    assert_eq!((error.code(), error.unconfirmed(), site.client.state()), (Some(1), 1, State::Open));
}

#[test]
fn a_client_that_closed_with_a_backlog_and_was_forgotten_starts_afresh() {
    let mut site = Site::connected(&Options::new().resume_timeout(SECOND).close_timeout(600 * SECOND));
    (0..500).for_each(|_| ready(site.client.send(MAIN, &[0; 1000])));
    site.client.close(site.now, 0, "").unwrap();
    site.wait(SECOND);
    let mut count = take_all(site.server(), MAIN).len();
    site.fuse = 100;
    site.wait(Duration::from_millis(15));
    site.stay_away(3 * SECOND);
    assert!(count < 500 && failed(site.server()) == Some(ErrorKind::Truncated));
    while !site.client.is_finished() {
        site.wait(SECOND / 10);
        count += take_all(site.server(), MAIN).len();
    }
    ready(site.client.poll_closed());
    assert!(count >= 500 && events(&mut site.client).contains(&Restarted), "{count}");
}

#[test]
fn a_message_that_is_too_large_for_the_listener_fails_only_its_channel() {
    let mut site = Site::new(driven(1, &Options::new()), None);
    let [photos, logs] = ["photos", "logs"].map(|label| ready(site.client.open_channel(label, ChannelOptions::new())));
    send(&mut site.client, photos, &["too long"]);
    [MAIN, logs].into_iter().for_each(|channel| send(&mut site.client, channel, &["ok"]));
    site.listener = Some(Listener::new(2, 2, &Options::new().max_message(4)));
    let theirs = accept(&mut site);
    assert_eq!([texts(site.server(), MAIN), texts(site.server(), theirs)], [["ok"], ["ok"]]);

    site.client.close(site.now, 0, "").unwrap();
    site.wait(SECOND);
    let error = failure(site.client.poll_closed());
    assert!(error.unconfirmed() == 1 && error.to_string().contains("max_message"), "{error}");
}

#[test]
fn a_close_after_a_failure_is_no_clean_end_for_another_reader() {
    let mut pair = Pair::connected(&Options::new());
    let photo = ready(pair.client.open_channel("photo", ChannelOptions::new()));
    send(&mut pair.client, photo, &["half"]);
    pair.settle();
    let theirs = ready(pair.server.accept_channel()).unwrap();
    pair.server.link_ended(None);
    pair.server.close(pair.now, 1, "the program failed").unwrap();
    assert_eq!(failure(pair.server.recv(theirs)).kind(), ErrorKind::Truncated);
    assert_eq!(failure(pair.server.accept_channel()).kind(), ErrorKind::Truncated);
}

#[test]
fn a_channel_says_whether_it_starts_midway() {
    let mut site = Site::connected(&Options::new());
    let [photo, unused] =
        ["photo", "unused"].map(|label| ready(site.client.open_channel(label, ChannelOptions::new())));
    [MAIN, photo].into_iter().for_each(|channel| send(&mut site.client, channel, &["head"]));
    for channel in [MAIN, accept(&mut site)] {
        assert_eq!((texts(site.server(), channel).len(), site.server().starts_midway(channel).unwrap()), (1, false));
    }
    restart(&mut site);
    [photo, unused].into_iter().for_each(|channel| send(&mut site.client, channel, &["tail"]));
    let channels = [MAIN, accept(&mut site), accept(&mut site)];
    assert_eq!(channels.map(|channel| site.server().starts_midway(channel).unwrap()), [true, true, false]);
}

#[test]
fn a_whole_channel_whose_start_went_to_another_listener_fails_at_both_ends() {
    let mut site = Site::connected(&Options::new());
    let photo = ready(site.client.open_channel("photo", whole()));
    send(&mut site.client, photo, &["head"]);
    let theirs = accept(&mut site);
    assert_eq!(texts(site.server(), theirs), ["head"]);
    restart(&mut site);
    send(&mut site.client, photo, &["tail"]);
    site.client.finish(photo).unwrap();

    let theirs = accept(&mut site);
    assert_eq!(failure(site.server().recv(theirs)).kind(), ErrorKind::Truncated);
    site.client.close(site.now, 0, "").unwrap();
    site.wait(SECOND);
    assert!(failure(site.client.poll_closed()).to_string().contains("has to be whole"));
}

#[test]
fn a_whole_channel_of_which_nothing_was_confirmed_is_sent_again() {
    let mut site = Site::connected(&manual());
    let photo = ready(site.client.open_channel("photo", whole()));
    send(&mut site.client, photo, &["head", "tail"]);
    site.client.finish(photo).unwrap();
    let theirs = accept(&mut site);
    ready(site.server().recv(theirs));
    restart(&mut site);
    let theirs = accept(&mut site);
    assert_eq!(texts(site.server(), theirs), ["head", "tail"]);
    assert_eq!(ready(site.server().recv(theirs)), None);
}

#[test]
fn only_finish_is_a_clean_end_of_a_whole_channel() {
    type Ending = fn(&mut Session, ChannelId, Instant);
    let endings: [(Ending, bool); 3] = [
        (|session, channel, _| session.finish(channel).unwrap(), true),
        (|session, channel, _| session.release(channel), false),
        (|session, _, now| session.close(now, 0, "").unwrap(), false),
    ];
    for (options, (end, is_clean)) in links().iter().flat_map(|options| endings.map(|ending| (options, ending))) {
        let mut pair = Pair::connected(options);
        let photo = ready(pair.client.open_channel("photo", whole()));
        send(&mut pair.client, photo, &["piece"]);
        end(&mut pair.client, photo, pair.now);
        pair.settle();
        let theirs = ready(pair.server.accept_channel()).unwrap();
        assert_eq!(texts(&mut pair.server, theirs), ["piece"]);
        assert_eq!(pair.server.recv(theirs).map(|end| end.is_ok()), Poll::Ready(is_clean));
        assert_eq!(warnings().is_empty(), is_clean);
    }
}

#[test]
fn a_server_whose_messages_all_arrived_is_told_so_however_the_link_is_cut() {
    for_each_seed(400, |seed| {
        let (mut site, mut dice) = (Site::connected(&Options::new()), Dice::new(seed));
        let now = site.now;
        send(site.server(), MAIN, &["1", "2", "3"]);
        if seed % 2 == 0 {
            site.server().close(now, 0, "").unwrap();
        }
        (site.fuse, site.cuts_show) = (1 + dice.below(200), dice.percent(70));
        let mut count = 0;
        while !site.client.is_finished() {
            site.wait(Duration::from_millis(dice.below(20) as u64));
            count += take_all(&mut site.client, MAIN).len();
            if count == 3 {
                site.client.close(site.now, 0, "").unwrap();
            }
        }
        let now = site.now;
        site.server().close(now, 0, "").unwrap();
        site.wait(20 * SECOND);
        assert_eq!(count, 3);
        ready(site.server().poll_closed());
    });
}

#[test]
fn a_key_that_is_removed_after_its_link_dropped_takes_its_messages_with_it() {
    let file = KeyFile::of(&[1]);
    let mut pair = Pair::new(config(1, &Options::new()), Config { policy: file.clone(), ..config(2, &Options::new()) });
    pair.settle();
    let logs = ready(pair.client.open_channel("logs", ChannelOptions::new()));
    [MAIN, logs].into_iter().for_each(|channel| send(&mut pair.client, channel, &["1", "2"]));
    pair.settle();
    pair.server.link_ended(None);
    assert_eq!(ready(pair.server.recv(MAIN)), Some(&b"1"[..]));
    file.list(&[]);
    assert_eq!(failure(pair.server.recv(MAIN)).kind(), ErrorKind::Revoked);
    assert_eq!(failure(pair.server.accept_channel()).kind(), ErrorKind::Revoked);
}

#[test]
fn a_loss_to_a_forgotten_confirm_hints_at_it() {
    for peer_closes in [false, true] {
        let mut pair = Pair::connected(&manual());
        send(&mut pair.client, MAIN, &["taken"]);
        pair.receive(MAIN);
        if peer_closes {
            pair.server.close(pair.now, 0, "").unwrap();
        }
        pair.client.close(pair.now, 0, "").unwrap();
        pair.wait(20 * SECOND);
        let error = failure(pair.client.poll_closed());
        assert!(error.to_string().contains("`confirm`"), "{error}");
    }
}

#[test]
fn a_batch_of_more_than_a_gibibyte_is_too_large() {
    let mut pair = Pair::connected(&Options::new());
    let message = vec![0; 1 << 20];
    assert_eq!(failure(pair.client.send_many(MAIN, &vec![&message; 1600])).kind(), ErrorKind::TooLarge);
    send(&mut pair.client, MAIN, &["still open"]);
}
