//! A DNS server on loopback, with fixed records.

use std::net::{IpAddr, SocketAddr, UdpSocket};

use super::PATIENCE;

pub enum Record {
    Address(IpAddr),
    /// Priority, port and target.
    Service(u16, u16, &'static str),
}

pub fn serve(zone: Vec<(&'static str, Record)>) -> SocketAddr {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    let address = socket.local_addr().unwrap();
    std::thread::spawn(move || {
        let mut query = [0; 1500];
        while let Ok((length, from)) = socket.recv_from(&mut query) {
            _ = socket.send_to(&answer(&query[..length], &zone), from);
        }
    });
    address
}

/// RFC 1035 4.1, RFC 2782.
fn answer(query: &[u8], zone: &[(&str, Record)]) -> Vec<u8> {
    let end = 13 + query[12..].iter().position(|byte| *byte == 0).unwrap();
    let mut reply = query[..end + 4].to_vec();
    reply[2..12].copy_from_slice(&[0x85, 0x80, 0, 1, 0, 0, 0, 0, 0, 0]);
    for (name, record) in zone {
        let (kind, data) = match record {
            Record::Address(IpAddr::V4(ip)) => (1, ip.octets().to_vec()),
            Record::Address(IpAddr::V6(ip)) => (28, ip.octets().to_vec()),
            Record::Service(priority, port, target) => (
                33,
                [[*priority, 0, *port].map(u16::to_be_bytes).concat(), labels(target)].concat(),
            ),
        };
        if query[12..end].eq_ignore_ascii_case(&labels(name)) && query[end + 1] == kind {
            reply[7] += 1;
            reply.extend([0xc0, 12, 0, kind, 0, 1, 0, 0, 0, 60, 0, data.len() as u8]);
            reply.extend(data);
        }
    }
    reply
}

fn labels(name: &str) -> Vec<u8> {
    let labels = name.split('.').chain([""]);
    labels.flat_map(|label| [label.len() as u8].into_iter().chain(label.bytes())).collect()
}
