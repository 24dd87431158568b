//! A store with one bucket, in memory, that can fail any request. It checks checksums and conditions, but no signatures.

use crate::urls::server::{Listener, Reply, Request};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use md5::{Digest, Md5};
use percent_encoding::percent_decode_str;
use std::collections::{BTreeMap, HashMap};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard};

const STORED_HEADERS: [&str; 2] = ["x-amz-meta-eah-write", "x-amz-storage-class"];

/// What a request asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    Get,
    Head,
    Put,
    Delete,
    Start,
    SendPart,
    CopyPart,
    Complete,
    Abort,
}

/// A request, as the store understands it.
#[derive(Clone)]
pub struct Call {
    pub action: Action,
    pub key: String,
    pub request: Request,
    query: HashMap<String, String>,
}

/// A way for a request to go wrong.
#[derive(Clone, Copy, Debug)]
pub enum Mishap {
    /// With a status and a code. The status may be 200.
    Refused(u16, &'static str),
    /// With a status, a code and one more header.
    RefusedWith(u16, &'static str, &'static str, &'static str),
    BrokenBeforeItActs,
    BrokenAfterItActs,
    /// It acts, but a gateway answers in its place, with this status and no body.
    GatewayGivesUp(u16),
    /// It acts, but only half of the answer's body arrives.
    AnswerCutShort,
    BodyDamaged,
}

/// What a store does with `If-Match` and `If-None-Match`.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Conditions {
    #[default]
    Obeyed,
    Ignored,
    Refused,
    OnlyAbsenceObeyed,
}

#[derive(Clone, Default)]
pub struct StoredObject {
    pub bytes: Arc<Vec<u8>>,
    tag: String,
    pub headers: Vec<(&'static str, String)>,
}

#[derive(Default)]
pub struct OpenUpload {
    headers: Vec<(&'static str, String)>,
    /// By number, with their tags.
    pub parts: BTreeMap<usize, (String, Vec<u8>)>,
}

#[derive(Default)]
pub struct StoreState {
    pub objects: HashMap<String, StoredObject>,
    pub uploads: HashMap<String, OpenUpload>,
    pub calls: Vec<Call>,
    /// The bytes of objects that were sent to the client, and those of all bodies from it.
    pub fetched: usize,
    pub received: usize,
    pub conditions: Conditions,
    pub smallest_part: usize,
    pub wants_equal_parts: bool,
    last_id: u64,
}

type Meddler = dyn Fn(&Call, &Mutex<StoreState>) -> Option<Mishap> + Send + Sync;

pub struct MockStore {
    listener: Listener,
    state: Arc<Mutex<StoreState>>,
    meddler: Arc<Mutex<Option<Arc<Meddler>>>>,
}

impl MockStore {
    pub fn start() -> Self {
        let state = Arc::new(Mutex::new(StoreState { smallest_part: 5 << 20, ..StoreState::default() }));
        let meddler = Arc::<Mutex<Option<Arc<Meddler>>>>::default();
        let shared = (Arc::clone(&state), Arc::clone(&meddler));
        let listener = Listener::start(move |stream| serve(&stream, &shared.0, &shared.1));
        Self { listener, state, meddler }
    }

    pub fn holding(key: &str, bytes: &[u8]) -> Self {
        let store = Self::start();
        store.state().put(key, bytes.to_vec(), Vec::new());
        store
    }

    pub fn endpoint(&self) -> String {
        format!("http://{}", self.listener.address)
    }

    pub fn state(&self) -> MutexGuard<'_, StoreState> {
        self.state.lock().unwrap()
    }

    /// `meddler` sees each request before the store does, and may wait.
    pub fn meddle(&self, meddler: impl Fn(&Call, &Mutex<StoreState>) -> Option<Mishap> + Send + Sync + 'static) {
        *self.meddler.lock().unwrap() = Some(Arc::new(meddler));
    }

    pub fn bytes(&self, key: &str) -> Option<Vec<u8>> {
        self.state().objects.get(key).map(|object| object.bytes.to_vec())
    }

    /// Also starts the counts of requests and bytes anew.
    pub fn take_actions(&self) -> Vec<Action> {
        let mut state = self.state();
        state.fetched = 0;
        state.received = 0;
        state.calls.drain(..).map(|call| call.action).collect()
    }
}

fn serve(stream: &TcpStream, state: &Mutex<StoreState>, meddler: &Mutex<Option<Arc<Meddler>>>) -> io::Result<()> {
    stream.set_nodelay(true)?;
    let mut input = BufReader::new(stream);
    loop {
        let lines = Vec::from_iter((&mut input).lines().map_while(Result::ok).take_while(|line| !line.is_empty()));
        if lines.is_empty() {
            return Ok(());
        }
        let mut call = Call::of(Request { number: 0, lines });
        {
            let mut state = state.lock().unwrap();
            call.request.number = state.calls.len();
            state.calls.push(call.clone());
        }
        if call.request.header("expect").is_some() {
            { stream }.write_all(b"HTTP/1.1 100 Continue\r\n\r\n")?;
        }
        let mut body = vec![0; call.request.header("content-length").map_or(0, |len| len.parse().unwrap())];
        input.read_exact(&mut body)?;
        let meddler = meddler.lock().unwrap().clone();
        let mishap = meddler.and_then(|meddler| meddler(&call, state));
        let act = |body| state.lock().unwrap().answer(&call, body).unwrap_or_else(|refusal| refusal);
        let mut reply = match mishap {
            None => act(body),
            Some(Mishap::Refused(status, code)) => refusal(status, code),
            Some(Mishap::RefusedWith(status, code, name, value)) => refusal(status, code).with(name, value),
            Some(Mishap::BrokenBeforeItActs) => return Ok(()),
            Some(Mishap::BrokenAfterItActs) => {
                act(body);
                return Ok(());
            }
            Some(Mishap::GatewayGivesUp(status)) => {
                act(body);
                Reply::status(status)
            }
            Some(Mishap::AnswerCutShort) => {
                let reply = act(body);
                let half = reply.body.len() / 2;
                reply.cut_to(half)
            }
            Some(Mishap::BodyDamaged) => {
                if let Some(last) = body.last_mut() {
                    *last ^= 1;
                }
                act(body)
            }
        };
        if call.action == Action::Head {
            reply.body.clear();
        }
        reply.send(stream)?;
        if reply.then_hangs_up {
            return Ok(());
        }
    }
}

impl Call {
    fn of(request: Request) -> Self {
        let (path, query) = request.target().split_once('?').unwrap_or((request.target(), ""));
        let pairs = query.split('&').filter_map(|pair| pair.split_once('='));
        let query = HashMap::from_iter(pairs.map(|(name, value)| (name.to_owned(), decoded(value))));
        let action = match (request.lines[0].split(' ').next().unwrap(), query.contains_key("uploadId")) {
            ("GET", _) => Action::Get,
            ("HEAD", _) => Action::Head,
            ("PUT", false) => Action::Put,
            ("PUT", true) if request.header("x-amz-copy-source").is_some() => Action::CopyPart,
            ("PUT", true) => Action::SendPart,
            ("POST", false) => Action::Start,
            ("POST", true) => Action::Complete,
            (_, false) => Action::Delete,
            (_, true) => Action::Abort,
        };
        Self { action, key: key_in(path), query, request }
    }

    /// Whether it is the request that makes this object appear.
    pub fn commits(&self, key: &str) -> bool {
        self.key == key && matches!(self.action, Action::Put | Action::Complete)
    }

    /// The access key's id and the region. Both are empty if it is not signed.
    pub fn signer(&self) -> (&str, &str) {
        let proof = self.request.header("authorization").and_then(|proof| proof.split_once("Credential="));
        let scope = Vec::from_iter(proof.map_or("//", |(_, scope)| scope).split('/'));
        (scope[0], scope[2])
    }

    fn range(&self, name: &str) -> Option<Range<usize>> {
        let (first, last) = self.request.header(name)?.strip_prefix("bytes=")?.split_once('-')?;
        Some(first.parse().unwrap()..last.parse::<usize>().unwrap() + 1)
    }

    fn stored_headers(&self) -> Vec<(&'static str, String)> {
        STORED_HEADERS.into_iter().filter_map(|name| Some((name, self.request.header(name)?.to_owned()))).collect()
    }
}

fn decoded(text: &str) -> String {
    // As S3 does.
    percent_decode_str(&text.replace('+', " ")).decode_utf8().unwrap().into_owned()
}

fn key_in(path: &str) -> String {
    decoded(path.strip_prefix("/bucket/").unwrap())
}

fn xml(root: &str, content: &str) -> Reply {
    Reply::whole(format!("<?xml version=\"1.0\"?>\n  <{root}>{content}</{root}>").as_bytes())
}

fn refusal(status: u16, code: &str) -> Reply {
    Reply { status, ..xml("Error", &format!("<Code>{code}</Code><Message>Not with {}.</Message>", super::SECRET)) }
}

impl StoreState {
    fn new_id(&mut self) -> u64 {
        self.last_id += 1;
        self.last_id
    }

    /// Returns the object's tag.
    pub fn put(&mut self, key: &str, bytes: Vec<u8>, headers: Vec<(&'static str, String)>) -> String {
        let tag = format!("\"{}\"", self.new_id());
        self.objects.insert(key.to_owned(), StoredObject { bytes: bytes.into(), tag: tag.clone(), headers });
        tag
    }

    fn answer(&mut self, call: &Call, body: Vec<u8>) -> Result<Reply, Reply> {
        self.received += body.len();
        if !body.is_empty() && call.request.header("content-md5") != Some(&STANDARD.encode(Md5::digest(&body))) {
            return Err(refusal(400, "BadDigest"));
        }
        let id = call.query.get("uploadId").cloned().unwrap_or_default();
        if !id.is_empty() && !self.uploads.contains_key(&id) {
            return Err(refusal(404, "NoSuchUpload"));
        }
        match call.action {
            Action::Get | Action::Head => self.get(call),
            Action::Put => {
                self.check_conditions(call)?;
                Ok(Reply::status(200).with("ETag", self.put(&call.key, body, call.stored_headers())))
            }
            Action::Start => {
                let id = format!("an id/+{}", self.new_id());
                self.uploads.insert(id.clone(), OpenUpload { headers: call.stored_headers(), ..OpenUpload::default() });
                Ok(xml("InitiateMultipartUploadResult", &format!("<UploadId>{id}</UploadId>")))
            }
            Action::SendPart => Ok(Reply::status(200).with("ETag", self.add_part(&id, call, body))),
            Action::CopyPart => {
                let tag = self.add_part(&id, call, self.copy(call)?).replace('"', "&quot;");
                Ok(xml("CopyPartResult", &format!("<ETag>{tag}</ETag>")))
            }
            Action::Complete => self.complete(&id, call, &String::from_utf8(body).unwrap()),
            Action::Abort => Ok(self.uploads.remove(&id)).map(|_| Reply::status(204)),
            Action::Delete => Ok(self.objects.remove(&call.key)).map(|_| Reply::status(204)),
        }
    }

    fn object(&self, key: &str) -> Result<StoredObject, Reply> {
        self.objects.get(key).cloned().ok_or_else(|| refusal(404, "NoSuchKey"))
    }

    fn get(&mut self, call: &Call) -> Result<Reply, Reply> {
        let object = self.object(&call.key)?;
        let mut reply = match call.range("range") {
            Some(range) if range.start >= object.bytes.len() => return Err(refusal(416, "InvalidRange")),
            Some(range) => Reply::part(&object.bytes, range),
            None => Reply::whole(&object.bytes),
        };
        self.fetched += reply.body.len();
        reply.headers.extend(object.headers);
        Ok(reply.with("ETag", object.tag))
    }

    fn check_conditions(&self, call: &Call) -> Result<(), Reply> {
        let tag = call.request.header("if-match");
        let must_be_absent = call.request.header("if-none-match").is_some();
        let has_failed = match (self.conditions, tag) {
            (Conditions::Ignored, _) => false,
            (Conditions::Refused, _) if must_be_absent => return Err(refusal(501, "NotImplemented")),
            (Conditions::Refused | Conditions::OnlyAbsenceObeyed, Some(_)) => {
                return Err(refusal(501, "NotImplemented"));
            }
            (_, Some(tag)) => self.object(&call.key)?.tag != tag,
            (_, None) => must_be_absent && self.objects.contains_key(&call.key),
        };
        if has_failed { Err(refusal(412, "PreconditionFailed")) } else { Ok(()) }
    }

    fn add_part(&mut self, id: &str, call: &Call, bytes: Vec<u8>) -> String {
        let tag = format!("\"part{}\"", self.new_id());
        self.uploads.get_mut(id).unwrap().parts.insert(call.query["partNumber"].parse().unwrap(), (tag.clone(), bytes));
        tag
    }

    fn copy(&self, call: &Call) -> Result<Vec<u8>, Reply> {
        let source = self.object(&key_in(call.request.header("x-amz-copy-source").unwrap()))?;
        if call.request.header("x-amz-copy-source-if-match").is_some_and(|tag| tag != source.tag) {
            return Err(refusal(412, "PreconditionFailed"));
        }
        let bytes = source.bytes.get(call.range("x-amz-copy-source-range").unwrap());
        match bytes {
            Some(bytes) if source.bytes.len() > self.smallest_part => Ok(bytes.to_vec()),
            _ => Err(refusal(400, "InvalidRequest")),
        }
    }

    fn complete(&mut self, id: &str, call: &Call, list: &str) -> Result<Reply, Reply> {
        self.check_conditions(call)?;
        let upload = &self.uploads[id];
        let mut parts = Vec::new();
        for item in list.split("<Part>").skip(1) {
            let field = |name: &str| item.split(&format!("<{name}>")).nth(1).unwrap().split('<').next().unwrap();
            match upload.parts.get(&field("PartNumber").parse().unwrap()) {
                Some((tag, bytes)) if tag == field("ETag") => parts.push(&bytes[..]),
                _ => return Err(refusal(400, "InvalidPart")),
            }
        }
        let (last, others) = parts.split_last().unwrap();
        if others.iter().any(|part| part.len() < self.smallest_part) {
            return Err(refusal(400, "EntityTooSmall"));
        }
        if self.wants_equal_parts && others.iter().any(|part| part.len() != parts[0].len() || part.len() < last.len()) {
            return Err(refusal(400, "InvalidPart"));
        }
        let tag = self.put(&call.key, parts.concat(), upload.headers.clone());
        self.uploads.remove(id);
        Ok(xml("CompleteMultipartUploadResult", &format!("<ETag>{tag}</ETag>")))
    }
}

/// Every way to fail that another try can overcome.
pub const PASSING_MISHAPS: [Mishap; 6] = [
    Mishap::Refused(503, "SlowDown"),
    Mishap::Refused(200, "InternalError"),
    Mishap::BrokenBeforeItActs,
    Mishap::BrokenAfterItActs,
    Mishap::AnswerCutShort,
    Mishap::BodyDamaged,
];

/// Runs `job` on a store from `prepare`, again and again, and fails each of its requests in turn: once in each way that may
/// pass, and then for good. `is_done` looks at the object, and must refuse anything but the old one and the new one.
pub fn fail_each_request(
    prepare: impl Fn() -> MockStore,
    job: impl Fn(&MockStore) -> eah_archive::Result<()>,
    is_done: impl Fn(&MockStore) -> bool,
) {
    let store = prepare();
    job(&store).unwrap();
    assert!(is_done(&store));
    let lasting =
        [Mishap::Refused(500, "InternalError"), Mishap::Refused(403, "AccessDenied"), Mishap::BrokenBeforeItActs];
    for number in 0..store.take_actions().len() {
        for mishap in PASSING_MISHAPS {
            let store = prepare();
            // No store answers a read with an error in a 200.
            let fits = move |call: &Call| call.action != Action::Get || !matches!(mishap, Mishap::Refused(200, _));
            store.meddle(move |call, _| (call.request.number == number && fits(call)).then_some(mishap));
            let outcome = job(&store);
            assert!(outcome.is_ok() && is_done(&store), "{mishap:?} at {number}: {outcome:?}");
            let state = store.state();
            // An upload whose id never arrived cannot be aborted, but has no parts.
            let is_id_lost = state.calls[number].action == Action::Start;
            assert!(
                state.uploads.values().all(|upload| is_id_lost && upload.parts.is_empty()),
                "{mishap:?} at {number}"
            );
        }
        for mishap in lasting {
            let store = prepare();
            store.meddle(move |call, _| {
                (call.request.number >= number && call.action != Action::Abort).then_some(mishap)
            });
            let outcome = job(&store);
            store.meddle(|_, _| None);
            assert_eq!(outcome.is_ok(), is_done(&store), "{mishap:?} from {number}: {outcome:?}");
            assert!(store.state().uploads.is_empty() && store.state().objects.len() <= 1, "{mishap:?} from {number}");
        }
    }
}
