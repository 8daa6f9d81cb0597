"""An HSS for an S-CSCF that needs no I-CSCF: Cx authentication and assignment (TS 29.228, 29.229)."""

import csv
import hashlib
import io
import socket
import struct
import threading
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import BinaryIO
from xml.etree import ElementTree

REALM = "ims.example.org"
VENDOR_3GPP = 10415
CX = 16777216
REQUEST = 0x80


class Command(IntEnum):
    CAPABILITIES_EXCHANGE = 257
    DEVICE_WATCHDOG = 280
    SERVER_ASSIGNMENT = 301
    MULTIMEDIA_AUTH = 303


class Avp(IntEnum):
    """RFC 6733 4.5 and RFC 4740 9.5; from 600 on, TS 29.229 6.3."""

    USER_NAME = 1
    DIGEST_REALM = 104
    DIGEST_QOP = 110
    DIGEST_ALGORITHM = 111
    DIGEST_HA1 = 121
    HOST_IP_ADDRESS = 257
    AUTH_APPLICATION_ID = 258
    VENDOR_SPECIFIC_APPLICATION_ID = 260
    SESSION_ID = 263
    ORIGIN_HOST = 264
    VENDOR_ID = 266
    RESULT_CODE = 268
    PRODUCT_NAME = 269
    AUTH_SESSION_STATE = 277
    ORIGIN_REALM = 296
    EXPERIMENTAL_RESULT = 297
    EXPERIMENTAL_RESULT_CODE = 298
    PUBLIC_IDENTITY = 601
    USER_DATA = 606
    SIP_NUMBER_AUTH_ITEMS = 607
    SIP_AUTHENTICATION_SCHEME = 608
    SIP_AUTH_DATA_ITEM = 612
    SIP_DIGEST_AUTHENTICATE = 635

    def __call__(self, *values: int | str | bytes) -> bytes:
        """Encodes this AVP. Several values make a grouped one."""
        data = b"".join(map(octets, values))
        vendor = octets(VENDOR_3GPP) if self >= 600 else b""
        flags = b"\xc0" if vendor else b"\x40"
        length = 8 + len(vendor) + len(data)
        return octets(self) + flags + length.to_bytes(3, "big") + vendor + data + bytes(-length % 4)


def octets(value: int | str | bytes) -> bytes:
    if isinstance(value, int):
        return value.to_bytes(4, "big")
    return value.encode() if isinstance(value, str) else value


@dataclass
class Message:
    """RFC 6733 3."""

    flags: int
    command: int
    # The application, hop-by-hop and end-to-end identifiers, which an answer repeats.
    identifiers: bytes
    avps: bytes

    @classmethod
    def read(cls, stream: BinaryIO) -> "Message | None":
        header = stream.read(20)
        if len(header) < 20:
            return None
        length, command = (word & 0xFFFFFF for word in struct.unpack_from("!II", header))
        return cls(header[4], command, header[8:], stream.read(max(length - 20, 0)))

    def encode(self) -> bytes:
        length = 20 + len(self.avps)
        words = octets(1 << 24 | length) + octets(self.flags << 24 | self.command)
        return words + self.identifiers + self.avps

    def text(self, wanted: Avp) -> str:
        at = 0
        while at + 8 <= len(self.avps):
            code, word = struct.unpack_from("!II", self.avps, at)
            header, length = 12 if word & 1 << 31 else 8, word & 0xFFFFFF
            if code == wanted:
                return self.avps[at + header : at + length].decode(errors="replace")
            at += max(length + -length % 4, header)
        return ""


@dataclass
class Subscriber:
    private: str
    password: str
    # One implicit registration set, with its default identity first.
    public: list[str]

    @classmethod
    def read_all(cls, path: Path) -> list["Subscriber"]:
        rows = csv.DictReader(io.StringIO(path.read_text("utf-8-sig")), skipinitialspace=True)
        subscribers = []
        for row in rows:
            private, password, public = (row.get(it) for it in ("private", "password", "public"))
            if not (private and password and public):
                raise ValueError(f"{path.name}:{rows.line_num}: expected private,password,public")
            subscribers.append(cls(private.strip(), password, public.split()))
        return subscribers

    def authentication(self) -> bytes:
        """TS 29.228 6.3, for SIP Digest."""
        ha1 = hashlib.md5(f"{self.private}:{REALM}:{self.password}".encode()).hexdigest()
        digest = Avp.SIP_DIGEST_AUTHENTICATE(
            Avp.DIGEST_REALM(REALM),
            Avp.DIGEST_ALGORITHM("MD5"),
            Avp.DIGEST_QOP("auth"),
            Avp.DIGEST_HA1(ha1),
        )
        item = Avp.SIP_AUTH_DATA_ITEM(Avp.SIP_AUTHENTICATION_SCHEME("SIP Digest"), digest)
        return Avp.SIP_NUMBER_AUTH_ITEMS(1) + item

    def profile(self, criteria: ElementTree.Element) -> bytes:
        """TS 29.228 annex E."""
        add = ElementTree.SubElement
        subscription = ElementTree.Element("IMSSubscription")
        add(subscription, "PrivateID").text = self.private
        profile = add(subscription, "ServiceProfile")
        for identity in self.public:
            add(add(profile, "PublicIdentity"), "Identity").text = identity
        profile.extend(criteria)
        return Avp.USER_DATA(ElementTree.tostring(subscription))


class Hss:
    def __init__(self, host: str, subscribers: list[Subscriber], criteria: str) -> None:
        """`criteria` is what `muster ifc` prints. Every subscriber gets them."""
        self.host = host
        self.subscribers = subscribers
        self.criteria = ElementTree.fromstring(criteria)
        self.origin = Avp.ORIGIN_HOST(host) + Avp.ORIGIN_REALM(REALM)
        self.listener = socket.create_server((host, 3868))
        self.peer_is_open = threading.Event()

    def serve(self) -> None:
        while True:
            connection, _ = self.listener.accept()
            threading.Thread(target=self.serve_peer, args=[connection], daemon=True).start()

    def serve_peer(self, connection: socket.socket) -> None:
        with connection, connection.makefile("rb") as stream:
            while message := Message.read(stream):
                if not message.flags & REQUEST:
                    self.peer_is_open.set()
                    continue
                flags, avps = message.flags & ~REQUEST, self.answer(message)
                connection.sendall(Message(flags, message.command, message.identifiers, avps).encode())
                if message.command == Command.CAPABILITIES_EXCHANGE:
                    # Only an open peer answers this (RFC 6733 5.6).
                    watchdog = Message(REQUEST, Command.DEVICE_WATCHDOG, bytes(12), self.origin)
                    connection.sendall(watchdog.encode())

    def answer(self, request: Message) -> bytes:
        cx = Avp.VENDOR_SPECIFIC_APPLICATION_ID(Avp.VENDOR_ID(VENDOR_3GPP), Avp.AUTH_APPLICATION_ID(CX))
        match request.command:
            case Command.CAPABILITIES_EXCHANGE:
                address = Avp.HOST_IP_ADDRESS(b"\x00\x01", socket.inet_aton(self.host))
                product = Avp.VENDOR_ID(0) + Avp.PRODUCT_NAME("Muster lab HSS")
                return SUCCESS + self.origin + address + product + cx
            case Command.MULTIMEDIA_AUTH | Command.SERVER_ASSIGNMENT:
                session = Avp.SESSION_ID(request.text(Avp.SESSION_ID))
                return session + cx + NO_SESSION_STATE + self.origin + self.answer_cx(request)
            case _:
                return SUCCESS + self.origin

    def answer_cx(self, request: Message) -> bytes:
        private, public = request.text(Avp.USER_NAME), request.text(Avp.PUBLIC_IDENTITY)
        subscriber = next((it for it in self.subscribers if public in it.public), None)
        if subscriber is None:
            return USER_UNKNOWN
        if private not in ("", subscriber.private):
            return IDENTITIES_DONT_MATCH
        success = SUCCESS + Avp.USER_NAME(subscriber.private)
        if request.command == Command.SERVER_ASSIGNMENT:
            return success + subscriber.profile(self.criteria)
        return success + Avp.PUBLIC_IDENTITY(public) + subscriber.authentication()


SUCCESS = Avp.RESULT_CODE(2001)
NO_SESSION_STATE = Avp.AUTH_SESSION_STATE(1)
# TS 29.229 6.2.2.
USER_UNKNOWN, IDENTITIES_DONT_MATCH = (
    Avp.EXPERIMENTAL_RESULT(Avp.VENDOR_ID(VENDOR_3GPP), Avp.EXPERIMENTAL_RESULT_CODE(code))
    for code in (5001, 5002)
)
