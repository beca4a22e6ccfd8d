"""A private LoRa link has no addresses, so each frame goes in a packet that names its kit."""

from ingest.lora.bits import MAX_FRAME_BYTES, FrameError, checksum

MAX_PACKET_BYTES = 239  # of LoRa's 255, what a RUI3 modem carries when it encrypts
_OVERHEAD_BYTES = 3


def frame_room(kit: str) -> int:
    return min(MAX_FRAME_BYTES, MAX_PACKET_BYTES - _OVERHEAD_BYTES - len(kit.encode()))


def wrap(kit: str, frame: bytes) -> bytes:
    serial = kit.encode()
    packet = bytes([len(serial)]) + serial + frame
    # Over the serial too: one flipped bit there would give these samples to another patient.
    return packet + checksum(packet)


def unwrap(packet: bytes) -> tuple[str, bytes]:
    """The kit's serial and the frame."""
    if len(packet) < _OVERHEAD_BYTES or checksum(packet[:-2]) != packet[-2:]:
        raise FrameError("The packet is cut or corrupt: its checksum does not match")
    serial = packet[1 : 1 + packet[0]].decode(errors="replace")
    if not (serial and serial.isascii() and serial.isprintable()):
        raise FrameError("The packet does not begin with a kit's serial")
    return serial, packet[1 + packet[0] : -2]
