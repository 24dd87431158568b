//! A small web server whose every reply a test can change.

use crate::support::Deadline;
use std::io::{self, BufRead, BufReader, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

/// Gives each connection a thread, until it is dropped.
pub struct Listener {
    pub address: SocketAddr,
    is_stopped: Arc<AtomicBool>,
    _deadline: Deadline,
}

impl Listener {
    pub fn start(serve: impl Fn(TcpStream) -> io::Result<()> + Send + Sync + 'static) -> Self {
        let socket = TcpListener::bind("127.0.0.1:0").unwrap();
        let serve = Arc::new(serve);
        let listener =
            Self { address: socket.local_addr().unwrap(), is_stopped: Arc::default(), _deadline: Deadline::start() };
        let is_stopped = Arc::clone(&listener.is_stopped);
        std::thread::spawn(move || {
            for stream in socket.incoming().flatten().take_while(|_| !is_stopped.load(Ordering::SeqCst)) {
                let serve = Arc::clone(&serve);
                std::thread::spawn(move || serve(stream));
            }
        });
        listener
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.is_stopped.store(true, Ordering::SeqCst);
        let _ = TcpStream::connect(self.address);
    }
}

#[derive(Clone)]
pub struct Request {
    /// Counted from 0.
    pub number: usize,
    pub lines: Vec<String>,
}

impl Request {
    pub fn read(stream: &TcpStream) -> io::Result<Self> {
        let lines = BufReader::new(stream).lines().map_while(Result::ok).take_while(|line| !line.is_empty());
        let lines = Vec::from_iter(lines);
        if lines.is_empty() { Err(io::ErrorKind::UnexpectedEof.into()) } else { Ok(Self { number: 0, lines }) }
    }

    pub fn target(&self) -> &str {
        self.lines[0].split(' ').nth(1).unwrap()
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        let mut headers = self.lines.iter().filter_map(|line| line.split_once(": "));
        headers.find(|(found, _)| found.eq_ignore_ascii_case(name)).map(|(_, value)| value)
    }

    /// As for a signed URL, only GET will do, and only with both ends of the range.
    pub fn range(&self) -> Range<usize> {
        assert!(self.lines[0].starts_with("GET "));
        let (first, last) = self.header("range").unwrap().strip_prefix("bytes=").unwrap().split_once('-').unwrap();
        first.parse().unwrap()..last.parse::<usize>().unwrap() + 1
    }
}

#[derive(Default)]
pub struct Reply {
    /// With 0, nothing is sent.
    pub status: u16,
    pub headers: Vec<(&'static str, String)>,
    pub body: Vec<u8>,
    pub then_hangs_up: bool,
}

impl Reply {
    pub fn status(status: u16) -> Self {
        Self { status, ..Self::default() }.with("Content-Length", 0)
    }

    pub fn whole(file: &[u8]) -> Self {
        Self { body: file.to_vec(), ..Self::status(200) }.with("Content-Length", file.len())
    }

    pub fn part(file: &[u8], range: Range<usize>) -> Self {
        let start = range.start;
        let end = range.end.min(file.len());
        if start >= end {
            return Self::status(416).with("Content-Range", format!("bytes */{}", file.len()));
        }
        let content_range = format!("bytes {start}-{}/{}", end - 1, file.len());
        Self { status: 206, ..Self::whole(&file[start..end]) }.with("Content-Range", content_range)
    }

    pub fn with(mut self, name: &'static str, value: impl ToString) -> Self {
        self = self.without(name);
        self.headers.push((name, value.to_string()));
        self
    }

    pub fn without(mut self, name: &str) -> Self {
        self.headers.retain(|(other, _)| *other != name);
        self
    }

    pub fn cut_to(mut self, len: usize) -> Self {
        self.then_hangs_up = len < self.body.len();
        self.body.truncate(len);
        self
    }

    pub fn chunked(mut self) -> Self {
        self.body = [format!("{:x}\r\n", self.body.len()).as_bytes(), &self.body, b"\r\n0\r\n\r\n"].concat();
        self.without("Content-Length").with("Transfer-Encoding", "chunked")
    }

    pub fn send(&self, mut stream: &TcpStream) -> io::Result<()> {
        if self.status == 0 {
            return Ok(());
        }
        let headers = String::from_iter(self.headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")));
        stream.write_all(format!("HTTP/1.1 {} Words\r\n{headers}\r\n", self.status).as_bytes())?;
        stream.write_all(&self.body)
    }
}

pub struct Server {
    pub listener: Listener,
    log: Arc<Mutex<Vec<Request>>>,
}

impl Server {
    pub fn start(answer: impl Fn(&Request) -> Reply + Send + Sync + 'static) -> Self {
        let log = Arc::new(Mutex::new(Vec::new()));
        let shared = Arc::clone(&log);
        let listener = Listener::start(move |stream| {
            stream.set_nodelay(true)?;
            loop {
                let mut request = Request::read(&stream)?;
                let mut log = shared.lock().unwrap();
                request.number = log.len();
                log.push(request.clone());
                drop(log);
                let reply = answer(&request);
                reply.send(&stream)?;
                if reply.then_hangs_up {
                    return Ok(());
                }
            }
        });
        Self { listener, log }
    }

    /// `change` gets each request with the right reply to it.
    pub fn changing(file: &[u8], change: impl Fn(&Request, Reply) -> Reply + Send + Sync + 'static) -> Self {
        let file = file.to_vec();
        Self::start(move |request| match request.header("range") {
            Some(_) => change(request, Reply::part(&file, request.range())),
            None => change(request, Reply::whole(&file)),
        })
    }

    pub fn of(file: &[u8]) -> Self {
        Self::changing(file, |_, reply| reply)
    }

    pub fn url(&self) -> String {
        format!("http://{}/a.eah", self.listener.address)
    }

    /// The requests since this was last called.
    pub fn take_requests(&self) -> Vec<Request> {
        std::mem::take(&mut self.log.lock().unwrap())
    }
}
