//! The coordinator's socket.

use std::io;
use std::net::{Ipv4Addr, SocketAddr};

use socket2::SockRef;
use tokio::net::{TcpListener, TcpSocket};

const BACKLOG: u32 = 1024;

/// `[::]` takes both families whatever the system's default, and IPv4 alone where there is no IPv6.
pub(super) async fn bind(addresses: &[SocketAddr]) -> io::Result<TcpListener> {
    let everywhere = match addresses {
        [only] if only.is_ipv6() && only.ip().is_unspecified() => *only,
        _ => return TcpListener::bind(addresses).await,
    };
    let Ok(socket) = TcpSocket::new_v6() else {
        return TcpListener::bind((Ipv4Addr::UNSPECIFIED, everywhere.port())).await;
    };
    SockRef::from(&socket).set_only_v6(false)?;
    socket.set_reuseaddr(true)?;
    socket.bind(everywhere)?;
    socket.listen(BACKLOG)
}
