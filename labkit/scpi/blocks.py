"""IEEE 488.2 binary blocks, as plain functions on bytes. Each raises ValueError for a malformed block."""

LARGEST_BYTES = 1 << 29


def header_size(start: bytes) -> int:
    """Return the length of the header that begins with these two bytes."""
    if start[:1] != b"#" or not start[1:2].isdigit():
        raise ValueError(f"it starts with {start[:20]!r} and is not a binary block")
    return 2 + int(start[1:2])


def payload_size(block: bytes) -> int | None:
    """Return the byte count in a block's header; None for an indefinite (`#0`) block.

    >>> payload_size(b"#6003216"), payload_size(b"#0")
    (3216, None)
    """
    size = header_size(block)
    if size == 2:
        return None
    digits = block[2:size]
    if len(digits) != size - 2 or not digits.isdigit():
        raise ValueError(f"the block's header {block[:size]!r} is malformed")
    if int(digits) > LARGEST_BYTES:
        raise ValueError(f"the block claims {int(digits)} bytes, and the limit is {LARGEST_BYTES}")
    return int(digits)


def stream_size(header: bytes, size: int | None) -> int:
    """Return how many bytes to read after a header where nothing marks the end. `size` is the payload expected."""
    if (count := payload_size(header)) is not None:
        return count
    if size is None:
        raise ValueError("an indefinite block of unknown length cannot be read over a socket or serial line")
    return size + 1


def payload(block: bytes, item_bytes: int = 1) -> memoryview:
    r"""Return the data of one whole block, which a terminator may follow.

    >>> bytes(payload(b"#13a\nb\n"))
    b'a\nb'
    """
    data = memoryview(block)[header_size(block) :]
    size = payload_size(block)
    if size is None:
        size = len(data) - 1  # an indefinite block always ends in LF
        if bytes(data[size:]) != b"\n":
            raise ValueError("the indefinite block is not terminated where it should be")
    if len(data) < size:
        raise ValueError(f"the block holds {len(data)} bytes, and its header says {size}")
    if bytes(data[size:]) not in (b"", b"\n", b"\r\n"):
        raise ValueError(f"the block is longer than the {size} bytes that its header says")
    if size % item_bytes:
        raise ValueError(f"the block's {size} bytes are not a whole number of {item_bytes}-byte values")
    return data[:size]
