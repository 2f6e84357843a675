"""Encodes and decodes the packets of bus servos, and describes the registers that the packets address."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar, Literal, NamedTuple

PING, READ, SYNC_READ, SYNC_WRITE = 0x01, 0x02, 0x82, 0x83
BROADCAST = 0xFE
# A header that promises more than this is noise, and is not waited for.
_LONGEST_REPLY_BYTES = 96


class Register(NamedTuple):
    address: int
    size_bytes: int


class Reply(NamedTuple):
    servo_id: int
    error: int
    data: bytes


class Block(NamedTuple):
    """Neighbouring registers that were read at once, with the error byte of the reply."""

    address: int
    data: bytes
    error: int

    def value(
        self, register: Register, *, signed: bool = False, byte_order: Literal["little", "big"] = "little"
    ) -> int:
        start = register.address - self.address
        return int.from_bytes(self.data[start : start + register.size_bytes], byte_order, signed=signed)


class Protocol(ABC):
    #: The size of an address or a length in a packet.
    number_bytes: ClassVar[int]
    #: The size of a reply without its data.
    empty_reply_bytes: ClassVar[int]
    #: The size of the data in the reply to a ping.
    ping_reply_bytes: ClassVar[int]

    @abstractmethod
    def packet(self, servo_id: int, instruction: int, parameters: bytes) -> bytes: ...

    @abstractmethod
    def split(self, received: bytes) -> tuple[list[Reply], bytes]:
        """Return the intact replies in these bytes, and what may be the start of another."""

    def read(self, register: Register, ids: Sequence[int]) -> bytes:
        """Return the packet that asks one servo, or several in turn."""
        if len(ids) == 1:
            return self.packet(ids[0], READ, self._span(register))
        return self.packet(BROADCAST, SYNC_READ, self._span(register) + bytes(ids))

    def sync_write(self, register: Register, data_by_id: Mapping[int, bytes]) -> bytes:
        rows = b"".join(bytes([servo_id]) + data for servo_id, data in data_by_id.items())
        return self.packet(BROADCAST, SYNC_WRITE, self._span(register) + rows)

    def _span(self, register: Register) -> bytes:
        return b"".join(number.to_bytes(self.number_bytes, "little") for number in register)


def _checksum(body: bytes) -> bytes:
    return bytes([~sum(body) & 0xFF])


class Protocol1(Protocol):
    """The packets of Dynamixel Protocol 1.0, which Feetech uses too."""

    number_bytes, empty_reply_bytes, ping_reply_bytes = 1, 6, 0
    _HEADER = b"\xff\xff"

    def packet(self, servo_id: int, instruction: int, parameters: bytes) -> bytes:
        body = bytes((servo_id, len(parameters) + 2, instruction)) + parameters
        return self._HEADER + body + _checksum(body)

    def split(self, received: bytes) -> tuple[list[Reply], bytes]:
        replies: list[Reply] = []
        while (start := received.find(self._HEADER)) >= 0:
            received = received[start:]
            if len(received) < 4:
                return replies, received
            end = 4 + received[3]
            plausible = received[2] != 0xFF and self.empty_reply_bytes <= end <= _LONGEST_REPLY_BYTES
            if plausible and len(received) < end:
                return replies, received
            intact = plausible and _checksum(received[2 : end - 1]) == received[end - 1 : end]
            if intact:
                replies.append(Reply(received[2], received[4], received[5 : end - 1]))
            received = received[end if intact else 1 :]
        return replies, received[-1:]


def _crc_of_byte(byte: int) -> int:
    crc = byte << 8
    for _ in range(8):
        crc = (crc << 1 ^ 0x8005 if crc & 0x8000 else crc << 1) & 0xFFFF
    return crc


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def crc16(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc = (crc << 8 & 0xFFFF) ^ _CRC_TABLE[crc >> 8 ^ byte]
    return crc


class Protocol2(Protocol):
    """The packets of Dynamixel Protocol 2.0."""

    number_bytes, empty_reply_bytes, ping_reply_bytes = 2, 11, 3
    _HEADER, _STATUS = b"\xff\xff\xfd\x00", 0x55

    def packet(self, servo_id: int, instruction: int, parameters: bytes) -> bytes:
        body = (bytes([instruction]) + parameters).replace(b"\xff\xff\xfd", b"\xff\xff\xfd\xfd")
        packet = self._HEADER + bytes([servo_id]) + (len(body) + 2).to_bytes(2, "little") + body
        return packet + crc16(packet).to_bytes(2, "little")

    def split(self, received: bytes) -> tuple[list[Reply], bytes]:
        replies: list[Reply] = []
        while (start := received.find(self._HEADER)) >= 0:
            received = received[start:]
            end = 7 + int.from_bytes(received[5:7], "little")
            if len(received) < 7 or len(received) < end <= _LONGEST_REPLY_BYTES:
                return replies, received
            packet = received[:end]
            is_status = len(packet) >= self.empty_reply_bytes and packet[7] == self._STATUS
            if is_status and crc16(packet[:-2]).to_bytes(2, "little") == packet[-2:]:
                body = packet[7:-2].replace(b"\xff\xff\xfd\xfd", b"\xff\xff\xfd")
                replies.append(Reply(packet[4], body[1], body[2:]))
            received = received[len(self._HEADER) :]
        return replies, received[-3:]
