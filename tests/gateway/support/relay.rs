//! A TCP relay whose port outlives what is behind it, and which can lose what passes through.

use std::{
    io::{Read, Write},
    net::{Shutdown, SocketAddr, TcpListener, TcpStream},
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use super::ANY_PORT;

pub struct Relay {
    pub address: SocketAddr,
    shared: Arc<Mutex<Shared>>,
}

#[derive(Default)]
struct Shared {
    target: Option<SocketAddr>,
    sockets: Vec<TcpStream>,
    /// Requests, and then replies.
    is_losing: [bool; 2],
    /// When each connection last carried anything. `None` once it is forgotten or closed.
    last_used: Vec<Option<Instant>>,
}

impl Shared {
    fn lets_pass(&mut self, connection: usize, way: usize) -> bool {
        let last_used = &mut self.last_used[connection];
        *last_used = last_used.map(|_| Instant::now());
        last_used.is_some() && !self.is_losing[way]
    }
}

impl Relay {
    pub fn to(target: SocketAddr) -> Self {
        let listener = TcpListener::bind(ANY_PORT).unwrap();
        let relay = Self { address: listener.local_addr().unwrap(), shared: Arc::default() };
        relay.point_at(Some(target));
        let shared = Arc::clone(&relay.shared);
        std::thread::spawn(move || {
            for near in listener.incoming().map(Result::unwrap) {
                let mut state = shared.lock().unwrap();
                let Some(Ok(far)) = state.target.map(TcpStream::connect) else { continue };
                let connection = state.last_used.len();
                state.last_used.push(Some(Instant::now()));
                for (way, ends) in [[&near, &far], [&far, &near]].into_iter().enumerate() {
                    let [from, to] = ends.map(|end| end.try_clone().unwrap());
                    let shared = Arc::clone(&shared);
                    std::thread::spawn(move || {
                        carry(from, to, || shared.lock().unwrap().lets_pass(connection, way));
                        shared.lock().unwrap().last_used[connection] = None;
                    });
                }
                state.sockets.extend([near, far]);
            }
        });
        relay
    }

    /// Cuts every connection. With no target, new ones are closed too.
    pub fn point_at(&self, target: Option<SocketAddr>) {
        let mut state = self.shared.lock().unwrap();
        state.sockets.drain(..).for_each(|socket| _ = socket.shutdown(Shutdown::Both));
        (state.target, state.is_losing) = (target, [false; 2]);
    }

    /// As a firewall does: connections that have been idle so long stay open, but carry no more. Returns how many.
    pub fn forget_idle(&self, limit: Duration) -> usize {
        let last_used = &mut self.shared.lock().unwrap().last_used;
        last_used.iter_mut().filter_map(|time| time.take_if(|time| time.elapsed() >= limit)).count()
    }

    pub fn lose(&self, requests: bool, replies: bool) {
        self.shared.lock().unwrap().is_losing = [requests, replies];
    }
}

fn carry(mut from: TcpStream, mut to: TcpStream, may_pass: impl Fn() -> bool) {
    let mut bytes = [0; 8192];
    _ = to.set_nodelay(true);
    while let Ok(length @ 1..) = from.read(&mut bytes) {
        if may_pass() && to.write_all(&bytes[..length]).is_err() {
            break;
        }
    }
    _ = to.shutdown(Shutdown::Both);
}
