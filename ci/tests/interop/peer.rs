//! The Rust peer of the cross-language tests. `README.md` beside this file has its commands.

use std::{
    io::{self, BufRead},
    time::Duration,
};

use hushwire::{
    Channel, ChannelOptions, Connection, Envelope, FileOptions, Identity, Listener, LogReader, Opener, Options,
    PublicKey, Result, SecretBox, SignedLog, Trust, connect_with,
};

#[derive(Default)]
struct Peer {
    listener: Option<Listener>,
    connection: Option<Connection>,
    /// The last one is current. With none, the main channel is.
    channels: Vec<Option<Channel>>,
    envelope: Option<Envelope>,
}

fn main() {
    let mut peer = Peer::default();
    for line in io::stdin().lock().lines().map(|line| line.unwrap()) {
        match peer.obey(&line.split(' ').collect::<Vec<_>>()) {
            Ok(answer) => println!("{}", format!("ok {answer}").trim_end()),
            Err(error) => {
                let (code, reason) = (or_dash(error.code()), hex(error.reason().unwrap_or("").as_bytes()));
                println!("error {} {code} {reason} {}", error.kind(), or_dash(error.key().map(PublicKey::fingerprint)));
            }
        }
    }
}

impl Peer {
    fn obey(&mut self, words: &[&str]) -> Result<String> {
        match *words {
            ["listen", address, key, trust] => {
                self.listener = None;
                let listener = hushwire::listen(address, &Identity::load(key)?, Trust::file(trust)?)?;
                return Ok(self.listener.insert(listener).address().to_owned());
            }
            [verb @ ("connect" | "reconnect"), address, key, trust] => {
                let options = Options::new().reconnect(verb == "reconnect");
                return Ok(self.adopt(connect_with(address, &Identity::load(key)?, Trust::file(trust)?, &options)?));
            }
            ["outbox", address, key, trust, folder] => {
                let options = Options::new().outbox(folder);
                self.adopt(connect_with(address, &Identity::load(key)?, Trust::file(trust)?, &options)?);
            }
            ["save"] => self.connection().save(None)?,
            ["counter", name] => {
                return Ok(self.connection().stats()?.fields().find(|field| field.0 == name).unwrap().1.to_string());
            }
            ["recv-many", max] => {
                let messages = self.channel().recv_many(max.parse().unwrap(), None)?;
                return Ok(messages
                    .iter()
                    .map(|it| format!("{}:{}", it.id, hex(&it.data)))
                    .collect::<Vec<_>>()
                    .join(" "));
            }
            ["shutdown", wait] => {
                self.listener.as_ref().unwrap().shutdown(Duration::from_secs_f64(wait.parse().unwrap()))?
            }
            ["await", kind] => {
                let mut events = std::iter::from_fn(|| self.connection().next_event(None).unwrap());
                let error = events.find(|event| event.kind.name() == kind).unwrap().error;
                return Ok(or_dash(error.and_then(|error| error.retry_after()).map(|wait| wait.as_millis())));
            }
            ["message-id"] => return Ok(or_dash(self.channel().message_id())),
            ["accept"] => return Ok(self.adopt(self.listener.as_ref().unwrap().accept()?)),
            ["event"] => {
                let event = self.listener.as_ref().unwrap().next_event(None)?.unwrap();
                let (error, peer) = (event.error.map(|error| error.kind()), event.peer.map(|key| key.fingerprint()));
                return Ok(format!("{} {} {}", event.kind.name(), or_dash(error), or_dash(peer)));
            }
            ["send", bytes] => self.channel().send(unhex(bytes))?,
            ["text", bytes] => self.channel().send(text(bytes))?,
            ["recv"] => return Ok(or_end(self.channel().recv()?)),
            ["flush"] => self.channel().flush(None)?,
            ["finish"] => self.channel().finish()?,
            ["abort", code, reason] => self.channel().abort(code.parse().unwrap(), &text(reason))?,
            ["open", label, way, priority] => {
                let options = ChannelOptions::new().one_way(way == "one-way").priority(priority.parse().unwrap());
                self.channels.push(Some(self.connection().open_channel_with(label, options)?));
            }
            ["accept-channel"] => {
                let channel = self.connection().accept_channel(None)?;
                let answer = channel.as_ref().map_or("end", Channel::label).to_owned();
                self.channels.push(channel);
                return Ok(answer);
            }
            ["main"] => self.channels.push(None),
            ["send-datagram", bytes] => self.connection().send_datagram(unhex(bytes))?,
            ["recv-datagram"] => return Ok(or_end(self.connection().recv_datagram(None)?)),
            ["ping"] => drop(self.connection().ping(None)?),
            ["rebind"] => self.connection().rebind()?,
            ["rekey"] => {
                self.connection().rekey(None)?;
                return Ok(self.connection().stats()?.key_epoch.to_string());
            }
            ["export", label, context, length] => {
                return Ok(hex(&self.connection().export_key(label, unhex(context), length.parse().unwrap())?));
            }
            ["close", code, reason] => self.connection().close_with(code.parse().unwrap(), &text(reason))?,
            _ => return self.obey_sealed(words),
        }
        Ok(String::new())
    }

    fn obey_sealed(&mut self, words: &[&str]) -> Result<String> {
        let secret_box = |secret| SecretBox::new(&unhex(secret));
        let given = |word| Some(word).filter(|&word| word != "-");
        match *words {
            ["detach", label, bytes] => return Ok(hex(&self.connection().sealer(label)?.seal(unhex(bytes))?)),
            ["attach", label, bytes] => {
                let (opener, sealed) = (self.connection().opener(label)?, unhex(bytes));
                return Ok(format!(
                    "{} {} {}",
                    hex(&opener.open(&sealed)?),
                    Opener::sequence(&sealed)?,
                    opener.missing()?
                ));
            }
            ["box-seal", key, context, bytes] => return Ok(hex(&secret_box(key)?.seal(unhex(bytes), unhex(context))?)),
            ["box-open", key, context, bytes] => {
                return Ok(hex(&secret_box(key)?.open(&unhex(bytes), unhex(context))?));
            }
            ["box-sign", key, context, bytes] => return Ok(hex(&secret_box(key)?.sign(unhex(bytes), unhex(context)))),
            ["box-verify", key, context, bytes, tag] => {
                secret_box(key)?.verify(unhex(bytes), &unhex(tag), unhex(context))?
            }
            ["envelope-seal", key, to, context, bytes] => {
                let to: Vec<_> = Trust::file(to)?.list().into_iter().map(|entry| entry.key).collect();
                let sender = given(key).map(Identity::load).transpose()?;
                return Ok(hex(self
                    .envelope
                    .insert(Envelope::seal(unhex(bytes), &to, sender.as_ref(), unhex(context))?)
                    .data()));
            }
            ["envelope-open", key, trust, context, bytes, reply] => {
                let trust = given(trust).map_or(Ok(Trust::anyone()), Trust::file)?;
                let letter = Envelope::open(&unhex(bytes), &Identity::load(key)?, trust, unhex(context))?;
                let (sender, name) =
                    (or_dash(letter.sender().map(|key| key.fingerprint())), or_dash(letter.sender_name()));
                return Ok(format!("{} {sender} {name} {}", hex(letter.message()), hex(&letter.reply(unhex(reply))?)));
            }
            ["envelope-reply", bytes] => {
                let reply = self.envelope.as_ref().unwrap().open_reply(&unhex(bytes))?;
                return Ok(format!("{} {}", hex(&reply.message), reply.sender.fingerprint()));
            }
            ["file-seal", source, target, to, split] => {
                let options =
                    split.parse().into_iter().fold(FileOptions::new().armor(split == "armor"), FileOptions::split);
                hushwire::seal_file(source, target, [text(to)], &options)?;
            }
            ["file-unseal", source, target, key] => hushwire::unseal_file(source, target, &Identity::load(key)?)?,
            ["log-append", file, key, bytes] => {
                let log = SignedLog::open(file, &Identity::load(key)?)?;
                let hash = log.append(unhex(bytes))?;
                return Ok(format!("{} {hash}", log.count()?));
            }
            ["log-read", file, trust, hash] => {
                let (mut log, mut records) = (LogReader::open(file, Trust::file(trust)?, given(hash))?, String::new());
                while let Some(record) = log.read()? {
                    records += &format!(" {}:{}:{}", record.sequence, record.time, hex(&record.message));
                }
                return Ok(format!("{} {}{records}", or_dash(log.signer_name()), log.last_hash()));
            }
            _ => panic!("unknown command {}", words[0]),
        }
        Ok(String::new())
    }

    fn adopt(&mut self, connection: Connection) -> String {
        self.channels.clear();
        let connection = self.connection.insert(connection);
        format!("{} {}", or_dash(connection.peer().map(|key| key.fingerprint())), or_dash(connection.peer_name()))
    }

    fn connection(&self) -> &Connection {
        self.connection.as_ref().unwrap()
    }

    fn channel(&self) -> &Channel {
        self.channels.last().and_then(Option::as_ref).unwrap_or_else(|| self.connection())
    }
}

fn or_dash(value: Option<impl ToString>) -> String {
    value.map_or_else(|| "-".to_owned(), |value| value.to_string())
}

fn or_end(message: Option<Vec<u8>>) -> String {
    message.map_or_else(|| "end".to_owned(), |message| hex(&message))
}

fn hex(bytes: &[u8]) -> String {
    let digits = bytes.iter().flat_map(|byte| [byte >> 4, byte & 15]).filter_map(|d| char::from_digit(d.into(), 16));
    or_dash((!bytes.is_empty()).then(|| digits.collect::<String>()))
}

fn unhex(word: &str) -> Vec<u8> {
    (0..word.len() / 2).map(|index| u8::from_str_radix(&word[2 * index..][..2], 16).unwrap()).collect()
}

fn text(word: &str) -> String {
    String::from_utf8(unhex(word)).unwrap()
}
