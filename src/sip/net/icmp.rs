//! ICMP errors about the requests that we sent by UDP (RFC 3261 18.4).

use std::io::{self, IoSliceMut};
use std::os::fd::AsRawFd;

use nix::errno::Errno;
use nix::libc::{SO_EE_ORIGIN_ICMP, SO_EE_ORIGIN_ICMP6, sock_extended_err};
use nix::sys::socket::{ControlMessageOwned, MsgFlags, recvmsg};
use tokio::io::Interest;
use tokio::net::UdpSocket;

use crate::sip::{Input, Token};

/// Waits for the next error that names a transaction. It fails only when the socket does.
pub async fn next_error(socket: &UdpSocket) -> io::Result<Input> {
    loop {
        if let Some(input) = socket.async_io(Interest::ERROR, || read(socket)).await? {
            return Ok(input);
        }
    }
}

fn read(socket: &UdpSocket) -> io::Result<Option<Input>> {
    let (mut quoted, mut control) = ([0; 1500], vec![0; 256]);
    let mut slices = [IoSliceMut::new(&mut quoted)];
    let flags = MsgFlags::MSG_ERRQUEUE | MsgFlags::MSG_DONTWAIT;
    let received = recvmsg::<()>(socket.as_raw_fd(), &mut slices, Some(&mut control), flags)?;
    let cause = received.cmsgs().into_iter().flatten().find_map(|message| match message {
        ControlMessageOwned::Ipv4RecvErr(error, _) | ControlMessageOwned::Ipv6RecvErr(error, _) => {
            unreachable(&error)
        }
        _ => None,
    });
    let length = received.bytes.min(quoted.len());
    let found = transaction_of(&quoted[..length]).zip(cause);
    Ok(found.map(|(id, cause)| Input::Unreachable(id, io::Error::from(cause).to_string())))
}

/// "Destination unreachable" and "parameter problem" count. A path's MTU is the system's business.
fn unreachable(error: &sock_extended_err) -> Option<Errno> {
    let counts = match (error.ee_origin, error.ee_type, error.ee_code) {
        (SO_EE_ORIGIN_ICMP, 3, 4) => false,
        (SO_EE_ORIGIN_ICMP, 3 | 12, _) | (SO_EE_ORIGIN_ICMP6, 1 | 4, _) => true,
        _ => false,
    };
    counts.then(|| Errno::from_raw(error.ee_errno as i32))
}

/// Reads our branch in the part of a request that the error quotes. Only a host that has seen the
/// request can know it.
fn transaction_of(quoted: &[u8]) -> Option<Token> {
    let mut lines = quoted.split(|byte| *byte == b'\n');
    lines.next().filter(|start| !start.starts_with(b"SIP/"))?;
    let (_, branch) = str::from_utf8(lines.next()?).ok()?.split_once(";branch=")?;
    Token::of_branch(branch.split(';').next()?)
}
