"""Keep a damaged file away from HDF5, which may misread it or loop for ever.

A *sealed* file ends with a label and the SHA-256 of all that comes before. HDF5 ignores whatever
follows its own data, so other programs open the file as usual.
"""

import hashlib
import subprocess
import sys

# The name of an attribute near the start of the file. With the label at the end it makes two
# signs of a seal, and no one damaged sector can remove both.
SEAL_ATTRIBUTE = "uncounted_sha256_seal"
_LABEL = b"\nuncounted sha256 "
_SEAL_BYTES = len(_LABEL) + 2 * hashlib.sha256().digest_size
_PATIENCE = 10.0  # seconds, besides the time to read the file at the rate below
_SLOWEST_BYTES_A_SECOND = 10e6
_READ_EVERYTHING = """
import faulthandler, io, sys
import h5py

def read(_, item):
    dict(item.attrs)
    if isinstance(item, h5py.Dataset):
        item[()]

content = io.BytesIO(sys.stdin.buffer.read())
print("reading", flush=True)
faulthandler.dump_traceback_later(float(sys.argv[1]), exit=True)
try:
    with h5py.File(content) as file:
        read("/", file)
        file.visititems(read)
except Exception:
    pass  # an ordinary error is safe to meet again
print("finished", flush=True)
"""


def seal(content: bytes | memoryview) -> bytes:
    """What to write after the content."""
    return _LABEL + hashlib.sha256(content).hexdigest().encode()


def require_intact(content: bytes) -> None:
    """Raise a ValueError unless HDF5 can safely be given this file."""
    ending = content[-_SEAL_BYTES:]
    if ending.startswith(_LABEL) or SEAL_ATTRIBUTE.encode() in content:
        if ending != seal(memoryview(content)[:-_SEAL_BYTES]):
            raise ValueError("its checksum shows that it has changed since it was saved")
    elif not content.startswith(b"\x89HDF"):
        raise ValueError("it does not begin like one")
    else:
        _try_in_another_process(content)


def _try_in_another_process(content: bytes) -> None:
    """Format 1 has no seal. A loop inside HDF5 ignores Ctrl-C, but a process can be ended."""
    seconds = _PATIENCE + len(content) / _SLOWEST_BYTES_A_SECOND
    command = [sys.executable, "-P", "-c", _READ_EVERYTHING, str(seconds)]
    try:
        said = subprocess.run(command, input=content, capture_output=True).stdout
    except OSError:  # where no process can be started, a sound file must still open
        return
    if said.split() == [b"reading"]:
        raise ValueError("reading it crashes or never ends")
