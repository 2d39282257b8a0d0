//! A `headcount serve` on free loopback ports, ended when it is dropped.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Stdio};
use std::sync::{Arc, Mutex};

use tempfile::TempDir;

pub struct Server {
    pub process: Child,
    /// Such as `127.0.0.1:40001`.
    pub grpc: String,
    pub http: String,
    pub store: Arc<TempDir>,
    log: Arc<Mutex<String>>,
}

impl Server {
    pub fn start(args: &[&str]) -> Self {
        Self::on_store(Arc::new(TempDir::new().unwrap()), args)
    }

    pub fn on_store(store: Arc<TempDir>, args: &[&str]) -> Self {
        let mut command = super::command();
        command.args(["serve", "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0", "--log-format", "json", "--store"]);
        let mut process =
            command.arg(store.path()).args(args).env_remove("RUST_LOG").stderr(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(process.stderr.take().unwrap()).lines().map_while(Result::ok);
        let mut address = |message: &str| {
            let parse =
                |line: String| serde_json::from_str::<serde_json::Value>(&line).unwrap_or_else(|_| panic!("{line}"));
            let entry = lines.by_ref().map(parse).find(|entry| entry["message"] == message);
            entry.expect("the server ended")["address"].as_str().unwrap().to_owned()
        };
        let (http, grpc) = (address("listening for HTTP"), address("listening for gRPC"));
        let log = Arc::new(Mutex::new(String::new()));
        let kept = log.clone();
        std::thread::spawn(move || lines.for_each(|line| kept.lock().unwrap().push_str(&(line + "\n"))));
        Self { process, grpc, http, store, log }
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.grpc)
    }

    pub fn log(&self) -> String {
        self.log.lock().unwrap().clone()
    }

    /// The whole answer, headers included, to a plain HTTP request.
    pub fn http(&self, head: &str, body: &[u8]) -> String {
        let mut stream = TcpStream::connect(&self.http).unwrap();
        let (host, length) = (&self.http, body.len());
        write!(stream, "{head}\r\nHost: {host}\r\nContent-Length: {length}\r\nConnection: close\r\n\r\n").unwrap();
        stream.write_all(body).unwrap();
        let mut answer = Vec::new();
        stream.read_to_end(&mut answer).unwrap();
        String::from_utf8_lossy(&answer).into_owned()
    }

    pub fn get(&self, path: &str) -> String {
        self.http(&format!("GET {path} HTTP/1.1"), b"")
    }

    /// The sum over the series whose name and labels begin so.
    pub fn metric(&self, series: &str) -> f64 {
        let page = self.get("/metrics");
        let values = page.lines().filter(|line| line.starts_with(series));
        values.map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap()).sum()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}
