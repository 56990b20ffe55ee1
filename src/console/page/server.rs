//! Hands out a few ready-made texts over HTTP. No request reaches anything else, so none can change anything.
//!
//! One thread serves every viewer, so a class can take no more than one core. Each connection gets one answer.

use std::collections::VecDeque;
use std::net::TcpListener;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};

const LONGEST_REQUEST: usize = 8192;
const TIME_TO_ASK: Duration = Duration::from_secs(5);
const TIME_TO_READ: Duration = Duration::from_secs(30);
/// A further connection takes the place of the oldest. This leaves file handles for the ports and the record.
pub const MOST_CONNECTIONS: usize = 128;
/// The pause after each new connection, which limits the requests in a second.
const PAUSE: Duration = Duration::from_millis(1);

#[derive(Debug, Default)]
pub struct Shelf {
    /// The page, the present moment, and the results.
    texts: Mutex<[Arc<str>; 3]>,
    pub has_viewers: AtomicBool,
}

#[derive(Debug, Clone, Copy)]
pub enum Served {
    Page,
    Now,
    Results,
}

impl Shelf {
    pub fn put(&self, which: Served, text: &str) {
        self.texts.lock().unwrap_or_else(PoisonError::into_inner)[which as usize] = text.into();
    }

    fn get(&self, which: Served) -> Arc<str> {
        Arc::clone(&self.texts.lock().unwrap_or_else(PoisonError::into_inner)[which as usize])
    }
}

/// Serves the shelf for as long as the program runs.
pub fn start(listener: TcpListener, token: String, shelf: Arc<Shelf>) -> std::io::Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    listener.set_nonblocking(true)?;
    let listener = runtime.block_on(async { tokio::net::TcpListener::from_std(listener) })?;
    let (token, mut open) = (Arc::<str>::from(token), VecDeque::<JoinHandle<_>>::new());
    let accept = async move {
        loop {
            if let Ok((stream, _)) = listener.accept().await {
                open.retain(|task| !task.is_finished());
                if open.len() == MOST_CONNECTIONS {
                    open.pop_front().iter().for_each(JoinHandle::abort);
                }
                open.push_back(tokio::spawn(answer(
                    stream,
                    Arc::clone(&token),
                    Arc::clone(&shelf),
                )));
            }
            sleep(PAUSE).await;
        }
    };
    std::thread::Builder::new().spawn(move || runtime.block_on(accept)).map(drop)
}

async fn answer(mut stream: TcpStream, token: Arc<str>, shelf: Arc<Shelf>) -> Option<()> {
    let (status, kind, body) = match timeout(TIME_TO_ASK, wanted(&mut stream, &token))
        .await
        .ok()??
    {
        Ok(which) => {
            shelf.has_viewers.store(true, Ordering::Relaxed);
            let kind = if matches!(which, Served::Page) { "text/html" } else { "application/json" };
            ("200 OK", kind, shelf.get(which))
        }
        Err(status) => {
            (status, "text/plain", format!("{status}. Each run has an address of its own.").into())
        }
    };
    let head = format!(
        "HTTP/1.1 {status}\r\nContent-Type: {kind}; charset=utf-8\r\nContent-Length: {}\r\nAllow: GET\r\n\
         Cache-Control: no-store\r\nReferrer-Policy: no-referrer\r\nX-Content-Type-Options: nosniff\r\n\
         Connection: close\r\n\r\n",
        body.len()
    );
    let send = async {
        stream.write_all(head.as_bytes()).await?;
        stream.write_all(body.as_bytes()).await?;
        stream.shutdown().await?;
        // Closing over unread bytes would reset the connection, and could lose the answer.
        tokio::io::copy(&mut stream.take(LONGEST_REQUEST as u64), &mut tokio::io::sink()).await
    };
    timeout(TIME_TO_READ, send).await.ok()?.ok().map(drop)
}

/// Reads a request. Returns what it asks for, or the status that refuses it, or `None` if the viewer has left.
async fn wanted(stream: &mut TcpStream, token: &str) -> Option<Result<Served, &'static str>> {
    let (mut bytes, mut filled) = (vec![0; LONGEST_REQUEST], 0);
    while filled < LONGEST_REQUEST {
        filled += stream.read(&mut bytes[filled..]).await.ok().filter(|&count| count > 0)?;
        let mut headers = [httparse::EMPTY_HEADER; 64];
        let mut request = httparse::Request::new(&mut headers);
        match request.parse(&bytes[..filled]) {
            Ok(status) if status.is_partial() => {}
            Ok(_) => return Some(route(request.method?, request.path?, token)),
            Err(_) => return Some(Err("400 Bad Request")),
        }
    }
    Some(Err("431 Request Header Fields Too Large"))
}

fn route(method: &str, path: &str, token: &str) -> Result<Served, &'static str> {
    let path = path.split('?').next().unwrap_or(path).trim_matches('/');
    let (given, name) = path.split_once('/').unwrap_or((path, ""));
    // Every letter is compared, so that the time of a refusal says nothing of the token.
    let differs = given.bytes().zip(token.bytes()).fold(0, |differs, (a, b)| differs | (a ^ b));
    match name {
        _ if differs != 0 || given.len() != token.len() => Err("404 Not Found"),
        _ if method != "GET" => Err("405 Method Not Allowed"),
        "" => Ok(Served::Page),
        "now" => Ok(Served::Now),
        "results" => Ok(Served::Results),
        _ => Err("404 Not Found"),
    }
}
