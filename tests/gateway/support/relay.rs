//! A TCP relay whose port outlives what is behind it, and which can lose what passes through.

use std::{
    io::{Read, Write},
    net::{Shutdown, SocketAddr, TcpListener, TcpStream},
    sync::{Arc, Mutex},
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
                for (way, (from, to)) in [(&near, &far), (&far, &near)].into_iter().enumerate() {
                    let ([from, to], shared) = ([from, to].map(|it| it.try_clone().unwrap()), Arc::clone(&shared));
                    std::thread::spawn(move || carry(from, to, || shared.lock().unwrap().is_losing[way]));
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

    pub fn lose(&self, requests: bool, replies: bool) {
        self.shared.lock().unwrap().is_losing = [requests, replies];
    }
}

fn carry(mut from: TcpStream, mut to: TcpStream, is_losing: impl Fn() -> bool) {
    let mut bytes = [0; 8192];
    _ = to.set_nodelay(true);
    while let Ok(length @ 1..) = from.read(&mut bytes) {
        if !is_losing() && to.write_all(&bytes[..length]).is_err() {
            break;
        }
    }
    _ = to.shutdown(Shutdown::Both);
}
